"""The host's only fonts. The machine's others would change the layout, even as stand-ins for single letters."""

import os
from pathlib import Path

FAMILIES = "DejaVu Sans", "Open Sans"  # a wide one and a tall one
PIXELS = 13
_FOLDERS = "/usr/share/fonts/truetype/dejavu", "/usr/share/fonts/truetype/open-sans"  # which `run` installs


def use_only_ours(folder):
    if all(map(os.path.isdir, _FOLDERS)):
        settings = Path(folder, "fonts.conf")
        listed = "".join(f"<dir>{each}</dir>" for each in _FOLDERS)
        settings.write_text(f"<fontconfig>{listed}<cachedir>{folder}/font-cache</cachedir></fontconfig>")
        os.environ["FONTCONFIG_FILE"] = str(settings)
