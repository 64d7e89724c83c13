"""A lock on a folder. The operating system holds it, so it ends with its process, however that ends."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from rvppsim.errors import InputError

_LOCK_FILE = ".rvppsim-lock"
_HELD = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock a folder. If there is none, make it, and take it away again if nothing was put in it."""
    path, is_new = folder / _LOCK_FILE, not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"{folder} cannot be a result folder: {error.strerror}. Choose another --out.") from None
    if not _acquire(descriptor, path):
        os.close(descriptor)
        raise InputError(f"{folder} is in use by another run. Wait for it to end, or give each run its own --out.")
    try:
        yield
    finally:
        # POSIX must remove the file while it is locked, and Windows can remove it only once it is closed.
        if sys.platform == "win32":
            os.close(descriptor)
        with contextlib.suppress(OSError):
            path.unlink()
            if is_new:
                folder.rmdir()
        if sys.platform != "win32":
            os.close(descriptor)


def _acquire(descriptor: int, path: Path) -> bool:
    try:
        _lock(descriptor)
        # A run that ended just now may have removed the file that was opened here.
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
    except OSError as error:
        # Some network drives have no locks. There, a run notices at its next save that it lost the folder.
        return error.errno not in _HELD
