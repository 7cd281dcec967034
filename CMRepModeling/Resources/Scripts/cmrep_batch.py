"""The cmrep command line, from Slicer in batch mode:

Slicer --no-splash --no-main-window --python-script cmrep_batch.py fit mask.nii.gz --template hippocampus -o result
"""

import subprocess
import sys
import traceback
from pathlib import Path

import slicer


def main(arguments: list[str]) -> int:
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
    from CMRepModelingLib.Job import commandLine

    line, environment = commandLine(arguments[1:] if arguments[:1] == ["--"] else arguments)
    return subprocess.run(line, env=environment, stdin=subprocess.DEVNULL).returncode


if __name__ == "__main__":
    try:
        status = main(sys.argv[1:])
    except Exception:
        traceback.print_exc()
        status = 1
    slicer.util.exit(status)  # without this Slicer stays open, even after an error
