"""The application in batch mode: python -m host.batch --python-script SCRIPT ARGUMENT...

Its exit status is 99 if the script never asks to exit, where the application would stay open.
"""

import os
import runpy
import sys
import tempfile
from contextlib import contextmanager

import slicer

from host import core

STILL_OPEN = 99


def without_qt_options(arguments):
    """On Linux Qt takes `--name VALUE` for its own, wherever it stands."""
    if "--name" not in arguments:
        return arguments
    index = arguments.index("--name")
    return without_qt_options(arguments[:index] + arguments[index + 2 :])


@contextmanager
def reading_as_latin_1(name):
    """What reaches "stdout" or "stderr" other than through Python's stream, such as a child's output."""
    number = getattr(sys, name).fileno()
    stream = os.fdopen(os.dup(number), "w", encoding="utf-8")
    setattr(sys, name, stream)
    with tempfile.TemporaryFile() as caught:
        os.dup2(caught.fileno(), number)
        try:
            yield
        finally:
            os.dup2(stream.fileno(), number)
            caught.seek(0)
            print(caught.read().decode("latin-1"), end="", file=stream, flush=True)


def main():
    arguments = without_qt_options(sys.argv[1:])
    own = arguments[: arguments.index("--")] if "--" in arguments else arguments
    if {"-h", "--help", "--version"} & set(own):
        print("Slicer")
        return 0
    core.start()
    statuses = []
    slicer.util.exit = statuses.append
    sys.argv = arguments[arguments.index("--python-script") + 1 :]
    with reading_as_latin_1("stdout"), reading_as_latin_1("stderr"):
        runpy.run_path(sys.argv[0], run_name="__main__")
    return statuses[0] if statuses else STILL_OPEN


if __name__ == "__main__":
    sys.exit(main())
