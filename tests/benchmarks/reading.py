"""How memory and time grow with the pixels of an sqw file."""

import time

from tests.benchmarks.timing import Row, command
from tests.reduced import Sqw

_BLOCK = 1_000_000


def sqw(problem, usual=10):
    """A usual cut has 10 million pixels, in 360 MB."""
    cut, path = Sqw(), problem.folder / "pixels.sqw"
    rows, peaks, times = cut.pixels(_BLOCK)[0], [], []
    for millions in (usual, 10 * usual):
        cut.write(path, 4, rows, repeats=millions)
        start = time.perf_counter()
        peaks.append(command("optimize", path, "--resolution", "0.07,1.9", "--search", "exhaustive"))
        times.append(time.perf_counter() - start)
    path.unlink()
    work = f"Ten times the pixels of an sqw file ({usual} to {10 * usual} million)"
    memory, slower = peaks[1] / peaks[0], times[1] / times[0]
    yield Row(
        work, "≤ 1.1× the memory", f"{memory:.2f}× ({peaks[0] / 1e6:.0f} to {peaks[1] / 1e6:.0f} MB)", memory <= 1.1
    )
    yield Row(work, "≤ 12× the time", f"{slower:.2f}× ({times[0]:.1f} s to {times[1]:.1f} s)", slower <= 12)
