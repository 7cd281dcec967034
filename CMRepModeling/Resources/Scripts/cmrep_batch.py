"""The cmrep command line, from Slicer in batch mode. What follows `--` is safe from Slicer's own options:

Slicer --no-splash --no-main-window --python-script cmrep_batch.py -- fit mask.nii.gz --template hippocampus -o result
"""

import os
import subprocess
import sys
import traceback
from pathlib import Path

import slicer

BAD_INPUT = 2


def withNameRestored(arguments: list[str]) -> list[str]:
    """On Linux Qt takes `--name VALUE` out of the arguments, but the system still has the line as it was typed."""
    record = Path("/proc/self/cmdline")
    typed = [os.fsdecode(each) for each in record.read_bytes().split(b"\0")[:-1]] if record.exists() else []
    if "sulcus" in arguments[:1] and "--name" in typed[:-1] and "--name" not in arguments:
        return [*arguments, f"--name={typed[typed.index('--name') + 1]}"]
    return arguments


def main(arguments: list[str]) -> int:
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
    from CMRepModelingLib.Compatibility import SUPPORTED, tooOldMessage

    if not SUPPORTED:
        print(tooOldMessage(), file=sys.stderr)
        return BAD_INPUT
    from CMRepModelingLib.Command import commandLine

    line, environment = commandLine(withNameRestored(arguments[1:] if arguments[:1] == ["--"] else arguments))
    return subprocess.run(line, env=environment, stdin=subprocess.DEVNULL).returncode


if __name__ == "__main__":
    try:
        status = main(sys.argv[1:])
    except Exception:
        traceback.print_exc()
        status = 1
    slicer.util.exit(status)  # without this Slicer stays open, even after an error
