"""One writer at a time for a folder.

The lock is the operating system's. So it holds across the machines that share a file system, and it ends with its
process, however that ends: the file that a killed run leaves behind stops nobody.
"""

import errno
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from cmrep.errors import InputError
from cmrep.io.files import reporting_write_errors

LOCK = ".writing"
_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Refuses if another process or thread is writing there. A folder that it makes, and that stays empty, goes."""
    folder = folder.resolve()
    if folder in _held.get():
        yield
        return
    with ExitStack() as undo:
        with reporting_write_errors(folder):
            for place in (*reversed(folder.parents), folder):
                if not place.exists():
                    place.mkdir(exist_ok=True)
                    undo.callback(_remove_if_empty, place)
            undo.callback(_release, _acquire(folder / LOCK), folder / LOCK)
        undo.callback(_held.reset, _held.set(_held.get() | {folder}))
        yield


def _acquire(path: Path) -> int:
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _lock(descriptor)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                os.close(descriptor)
                raise InputError(
                    f"Another run is writing to {path.parent}: wait until it ends, or choose another folder."
                ) from None
            logging.getLogger("cmrep").warning("%s cannot be locked: let no other run write there.", path.parent)
            return descriptor
        with suppress(FileNotFoundError):  # its last holder may have removed the file since it was opened
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _release(descriptor: int, path: Path) -> None:
    """Windows removes no open file. Elsewhere the file goes first, or the next writer's could be removed."""
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(descriptor)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
