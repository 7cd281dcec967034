"""The program, started ahead of its job so that its imports are done: python -m cmrep.cli.standby FOLDER

It waits for the arguments to appear in that folder. Slicer's launcher need not pass standard input on.
"""

import importlib
import json
import os
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path

ARGUMENTS = "arguments.json"
_POLL_SECONDS = 0.01
_POLLS_PER_HEARTBEAT = 100
_PRELOADED = ("cmrep.workflows.fit",)


def hand_over(folder: Path, arguments: Sequence[str]) -> None:
    """The file appears whole."""
    draft = folder / "draft"
    draft.write_text(json.dumps(arguments))
    os.replace(draft, folder / ARGUMENTS)


def _awaited_arguments(folder: Path) -> list[str] | None:
    """None if the folder is taken away. If the reader has gone, the broken pipe ends the wait."""
    while folder.is_dir():
        print(flush=True)
        for _ in range(_POLLS_PER_HEARTBEAT):
            if (folder / ARGUMENTS).exists():
                return json.loads((folder / ARGUMENTS).read_bytes())
            time.sleep(_POLL_SECONDS)
    return None


def _stand_by(folder: Path) -> int:
    from cmrep.cli.displays import announce_process
    from cmrep.cli.main import INTERRUPTED, main
    from cmrep.process_setup import prepare_process

    try:
        announce_process()
        prepare_process()
        for name in _PRELOADED:
            importlib.import_module(name)
        arguments = _awaited_arguments(folder)
    except OSError:
        arguments = None
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    if arguments is None:
        os._exit(INTERRUPTED)  # an orderly exit would try the closed pipe again
    importlib.invalidate_caches()  # a package may have been installed meanwhile
    return main(arguments)


if __name__ == "__main__":
    sys.exit(_stand_by(Path(sys.argv[1])))
