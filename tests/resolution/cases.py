"""Measurements as the estimate sees them."""

import math

from binstop.grid.axis import Dimension
from binstop.grid.region import Region
from binstop.resolution.measured import Measured
from binstop.resolution.widths import estimate_widths
from binstop.runs.provenance import Provenance, Run

ENERGY = Dimension("DeltaE", "meV")
POWDER = (Dimension("|Q|", "Angstrom^-1"), ENERGY)


def run(instrument, **logs):
    return Run(instrument=instrument, logs=tuple((k, v if isinstance(v, str) else float(v)) for k, v in logs.items()))


def estimated(dimensions, *runs, options=None, provenance=None, **measured):
    region = Region(**options or {})
    measured.setdefault("ranges", [(-math.inf, math.inf)] * len(dimensions))
    return estimate_widths(
        Measured(
            dimensions=dimensions,
            provenance=Provenance(runs=runs, **provenance or {}),
            binnings=region.binnings([each.name for each in dimensions]),
            **measured,
        ),
        region,
    )
