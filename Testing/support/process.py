"""The command line, as users run it."""

import os
import subprocess

from host.launcher import INTERPRETER
from support.data import ROOT


def environment():
    return {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT / "CMRepModeling"), str(ROOT / "Testing")])}


def command(*arguments):
    return [INTERPRETER, "-m", "cmrep", *map(str, arguments)]


def run_cmrep(*arguments, **options):
    return subprocess.run(command(*arguments), env=environment(), capture_output=True, text=True, **options)
