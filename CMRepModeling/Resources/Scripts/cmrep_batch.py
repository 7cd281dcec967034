"""The cmrep command line, from Slicer in batch mode. What follows `--` is safe from Slicer's own options:

Slicer --no-splash --no-main-window --python-script cmrep_batch.py -- fit mask.nii.gz --template hippocampus -o result
"""

import os
import subprocess
import sys
import threading
import traceback
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import slicer

BAD_INPUT = 2


def withNameRestored(arguments: list[str]) -> list[str]:
    """On Linux Qt takes `--name VALUE` out of the arguments, but the system still has the line as it was typed."""
    record = Path("/proc/self/cmdline")
    typed = [os.fsdecode(each) for each in record.read_bytes().split(b"\0")[:-1]] if record.exists() else []
    if "sulcus" in arguments[:1] and "--name" in typed[:-1] and "--name" not in arguments:
        return [*arguments, f"--name={typed[typed.index('--name') + 1]}"]
    return arguments


def relayed(line: list[str], environment: dict[str, str]) -> int:
    """Prints the command's output from here, since Slicer reads a child's own as Latin-1. Returns its status."""
    lines: SimpleQueue[tuple[Any, str]] = SimpleQueue()

    def read(pipe: Any, stream: Any) -> None:
        for text in pipe:
            lines.put((stream, text))
        lines.put((stream, ""))

    with subprocess.Popen(
        line, env={**environment, "PYTHONIOENCODING": "utf-8"}, encoding="utf-8", errors="replace",
        stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
    ) as process:  # fmt: skip
        pipes = (process.stdout, sys.stdout), (process.stderr, sys.stderr)
        for pair in pipes:
            threading.Thread(target=read, args=pair, daemon=True).start()
        openPipes = len(pipes)
        while openPipes:
            stream, text = lines.get()
            stream.write(text)
            stream.flush()
            if not text:
                openPipes -= 1
    return process.returncode


def main(arguments: list[str]) -> int:
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
    from CMRepModelingLib.Compatibility import SUPPORTED, tooOldMessage

    if not SUPPORTED:
        print(tooOldMessage(), file=sys.stderr)
        return BAD_INPUT
    from CMRepModelingLib.Command import commandLine

    line, environment = commandLine(withNameRestored(arguments[1:] if arguments[:1] == ["--"] else arguments))
    return relayed(line, environment)


if __name__ == "__main__":
    try:
        status = main(sys.argv[1:])
    except Exception:
        traceback.print_exc()
        status = 1
    slicer.util.exit(status)  # without this Slicer stays open, even after an error
