"""Find the runs in a folder that are ready to be added."""

import fnmatch
import math
import re
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from binstop.core.errors import InputError

_ROLE = re.compile(r"(?<![a-z])(?:(?P<norm>norm(?:only|ali[sz]ation)?)|(?:norm)?data|events)(?![a-z])", re.IGNORECASE)


class RunFiles(NamedTuple):
    data: Path
    norm: Path | None

    def stamp(self) -> str:
        """Changes when either file does."""
        return "; ".join(f"{path.name} {(stat := path.stat()).st_size} {stat.st_mtime_ns}" for path in self if path)


class Folder:
    """Pairs the files that match a pattern, and hands out each pair once it has stopped changing.

    Files belong together if their names differ only in the word data (or events) and the word norm, as
    run12_data.nxs and run12_norm.nxs do. A file with the word data in its name waits for its normalisation, unless
    `paired` is false; so does any other once the folder holds a normalisation.
    """

    def __init__(self, path: Path, patterns: Sequence[str], settle: float, done: Iterable[str], state: Path) -> None:
        if not path.is_dir():
            raise InputError(f"{path} is not a folder.")
        self._path = path
        self._patterns = patterns
        self._settle = settle
        self._own_files = {Path(f"{state}{suffix}").resolve() for suffix in ("", ".json", ".html", ".lock")}
        self._done = set(done)
        self._first_seen: dict[str, float] = {}
        self._retry_at: dict[str, float] = {}
        self.unpaired: list[Path] = []
        """Data that lacked their normalisation at the last look."""

    @property
    def is_settling(self) -> bool:
        return bool(self._first_seen)

    def ready(self, paired: bool = True) -> list[tuple[RunFiles, str]]:
        """The new or changed runs, with their stamps, in the order of their names."""
        now, ready, settling = time.monotonic(), [], {}
        for run in self._runs(paired):
            try:
                stamp = run.stamp()
            except OSError:  # It was moved away just now.
                continue
            if now >= self._retry_at.get(stamp, math.inf):
                del self._retry_at[stamp]
                self._done.discard(stamp)
            if stamp in self._done:
                continue
            since = self._first_seen.get(stamp, now)
            if now - since >= self._settle:
                ready.append((run, stamp))
                self._done.add(stamp)
            else:
                settling[stamp] = since
        self._first_seen = settling
        return ready

    def retry(self, stamp: str, seconds: float) -> None:
        """Hand these files out again after a while, even if they do not change: the fault may lie elsewhere."""
        self._retry_at[stamp] = time.monotonic() + seconds

    def _runs(self, paired: bool) -> list[RunFiles]:
        files = [
            path
            for path in sorted(self._path.iterdir(), key=_natural)
            if any(fnmatch.fnmatch(path.name, pattern) for pattern in self._patterns)
            and not path.name.startswith(".")
            and path.is_file()
            and path.resolve() not in self._own_files
        ]
        norms = {_key(path): path for path in files if _role(path) == "norm"} if paired else {}
        runs = [RunFiles(path, norms.get(_key(path))) for path in files if _role(path) != "norm"]
        # Where a run is there both binned and as events, the binned data go with the normalisation.
        binned = {_key(run.data) for run in runs if _role(run.data) == "data"}
        runs = [run for run in runs if _role(run.data) == "data" or _key(run.data) not in binned]
        waiting = [run for run in runs if paired and not run.norm and (norms or _role(run.data) == "data")]
        self.unpaired = [run.data for run in waiting]
        return [run for run in runs if run not in waiting]


def _role(path: Path) -> str | None:
    words = list(_ROLE.finditer(path.stem))
    if not words:
        return None
    return "norm" if any(word["norm"] for word in words) else "events" if words[-1][0].lower() == "events" else "data"


def _key(path: Path) -> str:
    return "_".join(filter(None, re.split(r"[-_. ]+", _ROLE.sub("", path.stem))))


def _natural(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]
