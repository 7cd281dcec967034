"""The public data sets and the scoring script, which live outside the repository."""

import importlib.util
import os
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
EXTERNAL = Path(os.environ.get("CMREP_EXTERNAL", ROOT.parent / "shared"))


def external(relative):
    path = EXTERNAL / relative
    if not path.exists():
        reason = f"{path} is absent; set CMREP_EXTERNAL to the folder that holds data/ and tools/"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return path


def data(relative):
    return external(f"data/{relative}")


@cache
def scorer():
    """score_fit.py, which shares no code with the product."""
    spec = importlib.util.spec_from_file_location("score_fit", external("tools/score_fit.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def score(mask_path, folder, labels=None):
    return scorer().score_folder(*scorer().read_mask(mask_path, labels), folder)
