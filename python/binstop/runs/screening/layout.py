"""How detectors, energies and runs are grouped to look for flaws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.core.memo import remembered
from binstop.grid.axis import Axis
from binstop.runs.geometry import Detectors

BANDS = 8
PARTS = 4
_MAX_COLUMNS = 600
_MAX_ENERGIES = 48
_MIN_WEDGES, _MAX_WEDGES = 3, 8
_WIDE = 35.0
_WEDGE = 7.0
"""In degrees. Over this a crystal's features move by a resolution or more."""


def bearings(detectors: Detectors) -> tuple[Floats, Floats]:
    """In degrees: the angle from the beam in the horizontal plane, positive to the left, and that above the plane.

    A powder's rings are numbered in the order of their scattering angle, and that is all that they have.
    """
    x, y, z = detectors.directions.T
    polar = np.degrees(detectors.polar)
    if np.abs(np.diff(polar)).sum() < 1.2 * np.ptp(polar):
        return polar, 0 * polar
    vertical = np.degrees(np.arcsin(y.clip(-1, 1)))
    return _straightened(np.degrees(np.arctan2(x, z)), vertical), vertical


def _straightened(horizontal: Floats, vertical: Floats) -> Floats:
    """One angle for each upright tube. Directions that come from a few events scatter about it.

    Pixels are numbered along their tube, so a new one begins where the height jumps back.
    """
    if len(vertical) < 2 or not (step := np.median(np.diff(vertical))):
        return horizontal
    tubes = np.r_[0, np.cumsum(np.diff(vertical) / step < -2.5)]
    angles = means(tubes, horizontal)
    off = np.sqrt(means(tubes, (horizontal - angles[tubes]) ** 2))
    upright = off < 0.4 * np.median(np.abs(np.diff(angles))) if len(angles) > 1 else np.zeros(1, bool)
    return np.where(upright[tubes], angles[tubes], horizontal)


def columns_of(angles: Floats) -> Ints:
    """Number the detectors by their angle, so that those of one tube share a number."""
    order = angles.argsort()
    ordered = angles[order]
    gaps = np.diff(ordered)
    pitch = max(np.median(gaps[gaps > 0.01]) if np.any(gaps > 0.01) else 0.0, np.ptp(angles) / _MAX_COLUMNS, 1e-4)
    stops = [0]
    while stops[-1] < len(angles):
        stops.append(int(np.searchsorted(ordered, ordered[stops[-1]] + 0.6 * pitch)))
    columns = np.empty(len(angles), np.int64)
    columns[order] = np.repeat(np.arange(len(stops) - 1), np.diff(stops))
    return columns


def bands_of(angles: Floats) -> Ints:
    """Divide the detectors by their angle into `BANDS` of equal number, without parting equal angles."""
    rounded = angles.round(4)
    return np.searchsorted(np.quantile(rounded, np.arange(1, BANDS) / BANDS), rounded)


def means(groups: Ints, values: Floats) -> Floats:
    return np.bincount(groups, values) / np.bincount(groups).clip(min=1)


@remembered
@dataclass(frozen=True, eq=False)
class Layout:
    """For runs that share their detectors. A *column* is a tube, if that stands upright; a *band* is a range of
    heights; a *part* is a quarter of the energies; and a *wedge* is a range of the sample's angles."""

    columns: Ints
    bands: Ints
    """Of each detector."""
    angles: Floats
    """Of each column, in ascending order."""
    energies: Floats
    """Edges."""
    wedges: Ints
    """Of each run."""
    span: float
    """Of the sample's angles, in degrees."""

    @classmethod
    def of(cls, detectors: Detectors, energy: Axis, angles: Sequence[float | None]) -> "Layout":
        """`angles` are those of the runs, and None for a sample whose structure does not turn."""
        horizontal, vertical = bearings(detectors)
        columns = columns_of(horizontal)
        # Two cells to a bin, which is about half the resolution; whole cells keep in step with binned data.
        edges = energy.edges()
        energies = np.unique(np.r_[edges[:: max(2, -(-energy.size // _MAX_ENERGIES))], edges[-1]])
        turned = _from_start(np.array([angle or 0.0 for angle in angles]))
        return cls(
            columns, bands_of(vertical), means(columns, horizontal), energies, _wedges(turned), float(turned.max())
        )

    def of_runs(self, runs: Sequence[int]) -> "Layout":
        """For the tally of these alone, which is then the same whatever other runs there are."""
        return replace(self, wedges=np.unique(self.wedges[list(runs)], return_inverse=True)[1], span=0.0)

    @property
    def is_wide(self) -> bool:
        """Whether the crystal's features have moved far between the first wedge and the last."""
        return self.span >= _WIDE

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of an image: columns, bands and energies."""
        return len(self.angles), BANDS, len(self.energies) - 1

    @property
    def places(self) -> Ints:
        """Each detector's column and band, as one index."""
        return self.columns * BANDS + self.bands

    @property
    def parts(self) -> Ints:
        """Of each energy bin."""
        return np.arange(self.shape[2]) * PARTS // self.shape[2]


def _from_start(angles: Floats) -> Floats:
    """A scan begins after its widest gap, for it may cross 0° or 180°."""
    ordered = np.sort(angles % 360)
    return (angles % 360 - ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()]) % 360


def _wedges(turned: Floats) -> Ints:
    count = np.clip(int(turned.max() / _WEDGE), _MIN_WEDGES, _MAX_WEDGES)
    wedges = (count * turned / max(turned.max(), _WEDGE)).astype(np.int64).clip(max=count - 1)
    return np.unique(wedges, return_inverse=True)[1]
