"""The command line, as users run it."""

import os
import subprocess

from host.launcher import INTERPRETER
from support.data import ROOT


def environment():
    folders = [str(ROOT / "CMRepModeling"), str(ROOT / "Testing"), os.environ.get("PYTHONPATH")]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, folders))}


def command(*arguments):
    return [INTERPRETER, "-m", "cmrep", *map(str, arguments)]


def run_cmrep(*arguments, **options):
    return subprocess.run(command(*arguments), env=environment(), capture_output=True, encoding="utf-8", **options)
