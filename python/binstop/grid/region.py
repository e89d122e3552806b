"""The user's choice of region and steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from binstop.core.errors import InputError
from binstop.core.limits import MAGNITUDE
from binstop.core.options import OptionGroup, option
from binstop.grid.axis import Axis, Dimension
from binstop.grid.naming import find_axis, list_axes
from binstop.grid.resolution import Estimate, Resolution, resolution_for

ELASTIC_CUT = 2.0
"""Unless energy limits are given, energies below this many resolutions are left out."""


class Binning(NamedTuple):
    """Limits and step for one axis; None where the choice is left to binstop."""

    low: float | None = None
    step: float | None = None
    high: float | None = None
    integrate: bool = False

    @classmethod
    def parse(cls, name: str, text: str) -> "Binning":
        """As MDNorm writes it: `min,step,max`; `step`; or `min,max`, which integrates. A limit of ±inf is none."""
        try:
            values = [float(part) for part in text.replace(",", " ").split()]
        except ValueError:
            values = []
        if not 1 <= len(values) <= 3 or any(map(math.isnan, values)):
            raise InputError(
                f"The binning of {name} must be min,step,max or step or min,max, not '{text}'.", option="bin"
            )
        low, high = (-math.inf, math.inf) if len(values) == 1 else (values[0], values[-1])
        low, high = (math.copysign(math.inf, limit) if abs(limit) > MAGNITUDE else limit for limit in (low, high))
        step = None if len(values) == 2 else values[len(values) // 2]
        if not (low < high and (step is None or 1 / MAGNITUDE <= step <= MAGNITUDE)):
            raise InputError(
                f"The binning of {name}, '{text}', needs min below max and a step above 0. {ORDER_HINT}", option="bin"
            )
        return cls(
            low if len(values) > 1 else None,
            step,
            high if len(values) > 1 else None,
            integrate=step is None or (math.isfinite(high - low) and count_steps(high - low, step) == 1),
        )


ORDER_HINT = "The order is min,step,max, as in MDNorm; not min,max,number of bins, as in BinMD."


def count_steps(span: float, step: float) -> int:
    """MDNorm's rounding: up, unless the excess is below 1e-4 of a step."""
    return max(1, math.ceil(min(span / step, 1e18) - 1e-4))


@dataclass(frozen=True, kw_only=True)
class Region(OptionGroup):
    """Which part of the data is binned, and how."""

    bin: tuple[str, ...] = option(
        str,
        (),
        "AXIS=min,step,max or AXIS=step, or AXIS=min,max to integrate, as in MDNorm; the axis by name or by index "
        "from 0. By default the limits are the data's and the step is the resolution / 3.5.",
        many=True,
    )
    q_axes: tuple[str, ...] = option(
        str,
        (),
        "Three projections such as 1,1,0 0,0,1 1,-1,0, for Q_sample events with a lattice; by default H, K, L.",
        many=True,
    )
    normalization: str = option(
        str,
        "auto",
        "The exposure where no normalisation is given: none, or the number of events, which suits detector pixels; "
        "auto takes the second for data that look like pixels, and else traces it from the runs where it can.",
        choices=("auto", "none", "num-events"),
    )
    columns: tuple[str, ...] = option(
        str, (), "In an event table, the coordinates, by name or by position from 0.", many=True
    )
    weight: str | None = option(str, None, "In an event table, the column of weights, or none.")
    error: str | None = option(
        str,
        None,
        "In an event table, the column of errors (standard deviations); sqrt if the weights are counts; or none "
        "if each row is one weighted event.",
    )

    energy: str | None = option(
        str, None, "The axis that is energy transfer, by name or by index from 0, where its name does not say so."
    )
    lattice: tuple[float, ...] = option(
        float,
        (),
        "The crystal's a, b, c in Å and alpha, beta, gamma in degrees, for data without a UB matrix. Without a "
        "lattice, data by detector are taken as a powder.",
        many=True,
        positive=True,
    )
    u: tuple[float, ...] = option(float, (), "With a lattice: the h, k, l along the beam at psi = 0.", many=True)
    v: tuple[float, ...] = option(
        float, (), "With a lattice: another h, k, l in the horizontal plane, to the left of the beam.", many=True
    )
    psi: tuple[float, ...] = option(
        float,
        (),
        "The crystal's angle in degrees for each NXSPE file, in their order, in place of the files' own.",
        many=True,
    )
    condition: tuple[str, ...] = option(
        str,
        (),
        "LOG=TOLERANCE: runs whose sample log differs by more than this belong to different measurements; inf ignores "
        "the log.",
        many=True,
    )
    instrument: str | None = option(
        str, None, "For the estimate of the resolution: the instrument, such as MERLIN, where the data do not name it."
    )
    chopper: str | None = option(
        str,
        None,
        "For the estimate of the resolution: the chopper package and its frequencies as PACKAGE,HZ[,HZ], such as "
        "G,600. What is left out is taken from the logs.",
    )
    ei: float | None = option(
        float,
        None,
        "For the estimate of the resolution: the incident energy in meV, where the data lack it.",
        positive=True,
    )
    mosaic: float | None = option(
        float,
        None,
        "For the estimate of the resolution: the crystal's mosaic (FWHM) in degrees; by default 0.",
        minimum=0,
        maximum=20,
    )
    divergence: float | None = option(
        float,
        None,
        "For the estimate of the resolution: the beam's divergence (FWHM) in degrees; by default the instrument's.",
        minimum=0,
        maximum=20,
    )

    def with_energy(self, dimensions: Sequence[Dimension]) -> tuple[Dimension, ...]:
        """With the axis that `energy` names made known as energy, by the unit meV."""
        if self.energy is None:
            return tuple(dimensions)
        chosen = find_axis(self.energy.strip(), [dimension.name for dimension in dimensions], "energy")
        return tuple(
            each._replace(units="meV") if index == chosen and not each.is_energy else each
            for index, each in enumerate(dimensions)
        )

    def over(self, defaults: Sequence[str], names: Sequence[str]) -> "Region":
        """With these binnings, whose axes go by index, on the axes for which the user gave none.

        A step alone keeps the default's limits.
        """
        texts = []
        pairs = zip(self.binnings(names), replace(self, bin=tuple(defaults)).binnings(names), strict=True)
        for index, (own, default) in enumerate(pairs):
            if own.low is None and (own.step is None or default.low is not None):
                own = default._replace(step=own.step or default.step)
            if values := [repr(value) for value in own[:3] if value is not None]:
                texts.append(f"{index}={','.join(values)}")
        return replace(self, bin=tuple(texts))

    @property
    def logs(self) -> tuple[str, ...]:
        """The names of the sample logs that `condition` asks for."""
        return tuple(text.rsplit("=", 1)[0].strip() for text in self.condition)

    def binnings(self, names: Sequence[str]) -> list[Binning]:
        """What `bin` says of each of these axes."""
        chosen: dict[int, Binning] = {}
        for text in self.bin:
            key, equals, values = text.rpartition("=")
            if not equals:
                raise InputError(
                    f"Write the binning '{text}' as AXIS=min,step,max. The axes are {list_axes(names)}.", option="bin"
                )
            index = find_axis(key.strip(), names, "bin")
            if index in chosen:
                raise InputError(f"The binning of {names[index]} is given twice. Give it once.", option="bin")
            chosen[index] = Binning.parse(names[index], values)
        return [chosen.get(index, Binning()) for index in range(len(names))]


def on_grid(binnings: Sequence[Binning], axes: Sequence[Axis]) -> list[Binning]:
    """The binnings for data that are binned already: an axis of one bin is integrated, whatever was asked."""
    return [b._replace(integrate=b.integrate or axis.size == 1) for b, axis in zip(binnings, axes, strict=True)]


def spread_resolution(
    dimensions: Sequence[Dimension],
    binnings: Sequence[Binning],
    resolution: Resolution,
    estimates: Sequence[Estimate] = (),
) -> list[float]:
    """The resolution for every axis, with inf on the integrated ones."""
    names = [dimension.name for dimension in dimensions]
    values = iter(resolution_for(names, [binning.integrate for binning in binnings], resolution, estimates))
    return [math.inf if binning.integrate else next(values) for binning in binnings]


def elastic_cut(dimension: Dimension, binning: Binning, resolution: float) -> float | None:
    """The energy below which the data are left out by default, if any."""
    applies = dimension.is_energy and binning.low is None and math.isfinite(resolution)
    return ELASTIC_CUT * resolution if applies else None


def elastic_note(dimension: Dimension, cut: float) -> str:
    return (
        f"{dimension.name} below {cut:g}, twice its resolution, is left out: the elastic line would decide everything."
    )
