"""The application's `sys.executable` is a launcher. The interpreter is its child, has its pipes, and outlives it."""

import sys
from pathlib import Path

_PROGRAM = """#!{python} -IS
import os, sys
child = os.posix_spawn({python!r}, [{python!r}, *sys.argv[1:]], os.environ)
status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
if status < 0:
    print("error: [python-real] exit abnormally - Report the problem.", file=sys.stderr)
sys.exit(1 if status < 0 else status)
"""
INTERPRETER = sys.executable


def write_launcher(folder):
    path = Path(folder, "PythonSlicer")
    path.write_text(_PROGRAM.format(python=INTERPRETER))
    path.chmod(0o755)
    return str(path)


def write_application(folder):
    """A stand-in for Slicer's own program, and the file that it makes if it is started."""
    path = Path(folder, "Slicer")
    witness = Path(folder, "a second Slicer")
    witness.unlink(missing_ok=True)
    path.write_text(f'#!/bin/sh\ntouch "{witness}"\n')
    path.chmod(0o755)
    return str(path), witness
