"""The public data sets, which live outside the repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
RELEASES = sorted(ROOT.glob("Testing/releases/*.tar.xz"))
EXTERNAL = Path(os.environ.get("CMREP_EXTERNAL", ROOT.parent / "shared"))


def data(relative):
    path = EXTERNAL / "data" / relative
    if not path.exists():
        reason = f"{path} is absent; set CMREP_EXTERNAL to the folder that holds data/"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return path
