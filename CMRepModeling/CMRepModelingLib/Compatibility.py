"""What a Slicer that is too old gets in place of the module's work. This file must run on Python 3.9."""

import sys
from typing import Any

from slicer.i18n import tr as _

SUPPORTED = sys.version_info >= (3, 11)


def tooOldMessage() -> str:
    return _(
        "CM-Rep Modeling needs 3D Slicer 5.10 or newer. This Slicer has Python {version}, which is too old: "
        "install a current Slicer from download.slicer.org."
    ).format(version="{}.{}".format(*sys.version_info[:2]))


class UnavailableLogic:
    def __init__(self) -> None:
        raise RuntimeError(tooOldMessage())


def tooOldLabel() -> Any:
    import qt

    label = qt.QLabel(tooOldMessage())
    label.wordWrap = True
    return label
