"""Replace a file so that a crash or a full disk leaves either the old one or the new one."""

import contextlib
import os
import re
import shutil
import stat
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from binstop.core.errors import InputError

_ABANDONED_SECONDS = 6 * 3600


class CollisionError(Exception):
    """Another writer came between reading a file and replacing it. Nothing was written."""


@contextlib.contextmanager
def replacing(path: Path, *, shared: bool = False, unchanged: Callable[[], bool] | None = None) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` once it is whole and on disk.

    Parameters
    ----------
    shared
        Whether to `share` it.
    unchanged
        Tells whether `path` is still as it was read. If not, `CollisionError` is raised. This needs no lock: each
        writer makes its partial file, removes those of the others, asks, and only then renames. Of two writers, the
        one that asked too early to see the other's file in place has either removed that file, or lost its own.
    """
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.urandom(8).hex()}.partial")
    try:
        with partial.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError, PermissionError):
            shutil.copymode(target, partial)
        if shared:
            share(partial)
        _put_in_place(partial, target, unchanged)
        _sync_folder(target.parent)
    except OSError as error:
        raise InputError(f"{path} cannot be written, and is left as it was: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _put_in_place(partial: Path, target: Path, unchanged: Callable[[], bool] | None) -> None:
    if unchanged is None:
        with contextlib.suppress(OSError):
            for other in _other_partials(partial, target):
                if time.time() - other.stat().st_mtime > _ABANDONED_SECONDS:
                    other.unlink()
        partial.replace(target)
        return
    for other in _other_partials(partial, target):
        other.unlink(missing_ok=True)
    if not unchanged():
        raise CollisionError
    try:
        partial.replace(target)
    except FileNotFoundError:
        raise CollisionError from None


def _other_partials(own: Path, target: Path) -> list[Path]:
    pattern = re.compile(rf"\.{re.escape(target.name)}\.[0-9a-f]{{16}}\.partial")
    return [other for other in target.parent.iterdir() if pattern.fullmatch(other.name) and other != own]


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows and some network file systems cannot.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def share(path: Path) -> None:
    """Give a file or a folder to the group of the folder that it is in, if that group may replace it anyway."""
    with contextlib.suppress(OSError):  # It may be another user's.
        folder, own = path.parent.stat(), path.lstat()
        if (
            os.name != "posix"
            or stat.S_ISLNK(own.st_mode)
            or folder.st_mode & (stat.S_IWGRP | stat.S_ISVTX) != stat.S_IWGRP
        ):
            return
        if own.st_gid != folder.st_gid:
            os.chown(path, -1, folder.st_gid)
        rights = stat.S_IRWXG | stat.S_ISGID if stat.S_ISDIR(own.st_mode) else stat.S_IRGRP | stat.S_IWGRP
        if rights & folder.st_mode & ~own.st_mode:
            path.chmod(stat.S_IMODE(own.st_mode) | rights & folder.st_mode)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))
