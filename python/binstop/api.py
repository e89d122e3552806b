"""The calls that join reading and optimising, for scripts."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from binstop.core.options import Settings
from binstop.core.progress import Progress, silent
from binstop.grid.region import Region
from binstop.histogram.tiled import Binned
from binstop.io.loading import Loader
from binstop.io.tables import array_table, table_source
from binstop.verdict.optimization import optimize
from binstop.verdict.result import Result

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def load(
    files: Paths,
    *,
    norm: Paths = (),
    resolution: Sequence[float] | Mapping[str, float] | str | None = None,
    screening: str | None = None,
    memory: str | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress = silent,
    **region: Any,
) -> Binned:
    """Read event or histogram files, and add them up in one fine histogram.

    Its arrays hold the events as they were measured, as Mantid would bin them; `optimize` judges its `corrected()`.
    A grid that does not fit in memory comes without arrays, for `optimize` to work through in tiles.

    Parameters
    ----------
    norm
        Normalisation files, which are added up too. Events are then binned on their grid.
    resolution, screening, memory, threads
        As for `optimize`. The resolution sets the default steps, and leaves out the elastic line.
    client
        A `distributed.Client`, to read on a Dask cluster whose workers see the same files.
    region
        The fields of `Region`, such as `bin=["DeltaE=2,0.4,20"]` or `q_axes=["1,1,0", "0,0,1", "1,-1,0"]`.
    """
    settings = Settings.pick({"resolution": resolution, "screening": screening, "memory": memory, "threads": threads})
    loader = Loader(Region(**region), settings, client, progress, as_measured=True)
    return loader.load(_paths(files), _paths(norm))


def optimize_events(events: ArrayLike, *, progress: Progress = silent, **options: Any) -> Result:
    """Bin an array with one row for each event, and optimise. The options are those of `Region` and `Settings`."""
    region = Region.pick(options)
    settings = Settings(**{name: value for name, value in options.items() if name not in Region.options()})
    table = array_table(np.asarray(events), columns=region.columns, weight=region.weight, error=region.error)
    histogram = Loader(region, settings, progress=progress).bin_events([table_source(table)])
    return optimize(histogram, settings, progress=progress)


def _paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
