"""Let the updates of one state take turns.

The lock only saves work. Where it has no effect, `storage.write_state` notices a collision, and the update is repeated.
"""

import contextlib
import errno
import os
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from binstop.core.atomic import share
from binstop.core.errors import InputError

_PATIENCE_SECONDS = 1800
_POLL_SECONDS = 0.05
_THREADS: dict[Path, threading.Lock] = {}
"""A POSIX lock belongs to the whole process."""


@contextlib.contextmanager
def locked(state: Path) -> Iterator[None]:
    """An operating-system lock, which a killed process gives up."""
    path = state.with_name(f"{state.name}.lock")
    with _THREADS.setdefault(path, threading.Lock()), contextlib.ExitStack() as stack:
        try:
            _acquire(path, stack)
        except TimeoutError as error:
            raise InputError(
                f"Another update has held {state} for {_PATIENCE_SECONDS // 60} minutes. Try again later."
            ) from error
        except OSError as error:
            if not path.exists():  # Else it is another user's, or the file system has no locks.
                raise InputError(f"{state} cannot be locked for writing: {error.strerror}.") from error
        yield


if sys.platform == "win32":

    def _acquire(path: Path, stack: contextlib.ExitStack) -> None:
        import filelock

        stack.enter_context(filelock.FileLock(path, timeout=_PATIENCE_SECONDS))

else:
    import fcntl

    def _acquire(path: Path, stack: contextlib.ExitStack) -> None:
        """With a POSIX lock, since some cluster file systems keep `flock` to one node."""
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        stack.callback(os.close, descriptor)
        share(path)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            try:
                fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EAGAIN):
                    raise
            time.sleep(_POLL_SECONDS)
        raise TimeoutError
