"""Simulated runs as binstop's sources, without the detour through files."""

from binstop.core.options import Settings
from binstop.grid.region import Region
from binstop.io.loading import Loader
from binstop.io.source import EventSource
from binstop.runs.provenance import Provenance


def source_of(run, ub):
    return EventSource(
        label="run",
        kind="simulated",
        dimensions=tuple(run.dimensions),
        readers=(lambda: iter([run.chunk(0)]),),
        provenance=Provenance(runs=(run.run,), ub=ub),
        geometries=lambda: [run.geometry],
    )


def loaded(experiment, runs, **options):
    """What `binstop.load` makes of these runs' files."""
    options = experiment.options | options
    ub = None if len(runs[0].dimensions) == 2 else tuple(map(tuple, experiment.ub))
    return Loader(Region.pick(options), Settings.pick(options)).bin_events([source_of(run, ub) for run in runs])
