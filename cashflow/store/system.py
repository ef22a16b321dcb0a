"""What the operating system gives for locking, swapping and flushing, with fallbacks."""

from __future__ import annotations

import contextlib
import errno
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from cashflow.core.errors import CashflowError
from cashflow.core.text import Text

LOCK_SECONDS = 600


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system drops the lock when its holder dies, so a killed run leaves none behind."""
    with path.open("a+b") as file:
        deadline = time.monotonic() + LOCK_SECONDS
        while not try_lock(file.fileno()):
            if time.monotonic() > deadline:
                raise CashflowError(
                    Text(
                        f"Another run has held {path} for {LOCK_SECONDS} seconds. Let it finish, or end it.",
                        f"另一进程已占用 {path} 达 {LOCK_SECONDS} 秒。请等待其完成，或将其结束。",
                    )
                )
            time.sleep(0.05)
        yield


def try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EAGAIN, errno.EDEADLK):
            raise
        return False
    return True


def exchange(first: Path, second: Path) -> bool:
    """Swaps two folders in one step. False where the system or the drive cannot."""
    if sys.platform not in ("linux", "darwin"):
        return False
    import ctypes

    libc, here, swap = ctypes.CDLL(None), -100, 2
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(here, os.fsencode(first), here, os.fsencode(second), swap) == 0)
    return hasattr(libc, "renamex_np") and libc.renamex_np(os.fsencode(first), os.fsencode(second), swap) == 0


def flush(path: Path) -> None:
    if not path.is_dir():
        with path.open("r+b") as file:
            os.fsync(file.fileno())
        return
    with contextlib.suppress(OSError):  # Windows and some network drives cannot flush a folder.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
