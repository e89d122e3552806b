"""The fine histogram that everything else works on."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from binstop.core.arrays import Bools, Floats, Window
from binstop.core.errors import InputError
from binstop.core.limits import require_memory
from binstop.grid.axis import Axis, grid_difference
from binstop.histogram.filling import fill
from binstop.runs.exposure import Exposure
from binstop.runs.provenance import Provenance


class Gridded:
    """What a histogram says of itself without its cells, be they in memory or in tiles."""

    axes: tuple[Axis, ...]
    provenance: Provenance
    tracing: Exposure | None = None
    """How its runs expose any grid, where they are known."""
    screened: "Callable[[], Histogram | None] | None" = None
    """For events with a given normalisation: bins them again with a traced exposure, if they have any flaws."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def free_axes(self) -> tuple[Axis, ...]:
        """The axes that have a width to choose: all but the integrated ones."""
        return tuple(axis for axis in self.axes if axis.size > 1)

    def axes_of(self, window: Window) -> tuple[Axis, ...]:
        return tuple(
            axis
            if part == slice(0, axis.size)
            else replace(axis, start=axis.edge(part.start), size=part.stop - part.start)
            for axis, part in zip(self.axes, window, strict=True)
        )


class Histogram(Gridded):
    """Sums over the cells of a regular grid, in float64. NaN marks a cell as masked or unmeasured.

    Parameters
    ----------
    signal
        The sum of the events' weights.
    variance
        The sum of their squared errors. Without it the signal is taken as plain counts.
    exposure
        How much each cell was measured, in any unit, such as MDNorm's normalisation.
    copy
        If false, C-ordered float64 arrays are used as they are, and change with the histogram.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        signal: ArrayLike,
        variance: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        *,
        provenance: Provenance | None = None,
        copy: bool = True,
    ) -> None:
        self.axes = tuple(axes)
        self.signal = self._checked("signal", signal, copy)
        self.variance = self.signal.copy() if variance is None else self._checked("variance", variance, copy)
        self.exposure = None if exposure is None else self._checked("exposure", exposure, copy)
        self.provenance = provenance or Provenance()
        self._correction: list[Floats] = []

    def _checked(self, name: str, values: ArrayLike, copy: bool) -> Floats:
        if np.shape(values) != self.shape:
            raise InputError(f"The {name} has the shape {np.shape(values)}, but the axes have {self.shape}.")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(np.ma.asarray(values, np.float64), np.nan)
        return np.array(values, np.float64, order="C") if copy else np.ascontiguousarray(values, np.float64)

    @classmethod
    def empty(cls, axes: Sequence[Axis], *, pixels: bool = False) -> "Histogram":
        """A histogram to add events to. With `pixels`, each event is a detector pixel and adds 1 to the exposure."""
        shape = tuple(axis.size for axis in axes)
        require_memory(shape)
        # Not np.zeros: adding to an untouched page faults twice, once to read it and once to write.
        arrays = [np.full(shape, 0.0) for _ in range(3 if pixels else 2)]
        return cls(axes, *arrays, provenance=Provenance(exposure="num-events") if pixels else None, copy=False)

    @property
    def arrays(self) -> list[Floats]:
        """The signal, the variance and, if there is one, the exposure."""
        return [array for array in (self.signal, self.variance, self.exposure) if array is not None]

    @property
    def is_normalized(self) -> bool:
        return self.exposure is not None and self.provenance.exposure != "assumed"

    def part(self, window: Window) -> "Histogram":
        """It may share the arrays."""
        part = Histogram(
            self.axes_of(window), *(a[window] for a in self.arrays), provenance=self.provenance, copy=False
        )
        part.tracing = self.tracing
        return part

    def correct_like(self, measured: "Histogram", corrected: "Histogram") -> None:
        """Remember what screening for flaws changed, as a factor on each cell. The arrays stay as they are."""
        pairs = zip(corrected.arrays, measured.arrays, strict=True)
        self._correction = [np.divide(new, old, out=np.ones(self.shape), where=old != 0) for new, old in pairs]

    def corrected(self) -> "Histogram":
        """Without the flaws that screening found: what a verdict is about."""
        if not self._correction:
            return self
        arrays = (array * factors for array, factors in zip(self.arrays, self._correction, strict=True))
        result = Histogram(self.axes, *arrays, provenance=self.provenance, copy=False)
        result.tracing = self.tracing
        return result

    def add_events(
        self,
        coordinates: ArrayLike,
        signal: ArrayLike | None = None,
        variance: ArrayLike | None = None,
        *,
        threads: int | None = None,
    ) -> None:
        """Add events, one row of `coordinates` each. The weights default to 1, the variances to the weights squared."""
        points = np.asarray(coordinates)
        points = points[:, np.newaxis] if points.ndim == 1 and len(self.axes) == 1 else points
        if points.ndim != 2 or points.shape[1] != len(self.axes):
            raise InputError(f"The coordinates need the shape (events, {len(self.axes)}), not {points.shape}.")
        ones = np.broadcast_to(1.0, len(points))
        weights = ones if signal is None else np.asarray(signal)
        squares = np.square(weights, dtype=np.float64) if variance is None else np.asarray(variance)
        if not weights.shape == squares.shape == ones.shape:
            raise InputError(f"The signal and the variance need one value for each of the {len(points)} events.")
        sums = [(self.signal, weights), (self.variance, squares)]
        if self.exposure is not None and self.provenance.exposure == "num-events":
            sums.append((self.exposure, ones))
        fill(self.axes, points, sums, threads)

    def __iadd__(self, other: "Histogram") -> "Histogram":
        """Add more data, on the same grid or on a part that this grid has grown from."""
        if difference := grid_difference(other.axes, self.axes) and grid_difference(self.axes, other.axes):
            raise InputError(f"The data lie on another grid: {difference}. Bin all data alike.")
        if (self.exposure is None) != (other.exposure is None) or self.provenance.exposure != other.provenance.exposure:
            raise InputError("Some of the data have a normalisation and some do not. Normalise all data alike.")
        provenance, corrected = self.provenance + other.provenance, None
        if self._correction or other._correction:
            corrected = Histogram(self.axes, *self.corrected().arrays, provenance=self.provenance)
            corrected += other.corrected()
        if grid_difference(other.axes, self.axes):
            self.grow(other.axes)
        for total, part in zip(self.arrays, other.arrays, strict=True):
            total[_window(other.axes, self.axes)] += part
        self.provenance, self.tracing, self.screened = provenance, None, None
        if corrected:
            self.correct_like(self, corrected)
        return self

    def grow(self, axes: Sequence[Axis]) -> None:
        """Move to a grid that contains the present one. The new cells are empty."""
        shape, window = tuple(axis.size for axis in axes), _window(self.axes, axes)
        if shape != self.shape:
            require_memory(shape)
            padding = [(part.start, size - part.stop) for part, size in zip(window, shape, strict=True)]
            self.signal, self.variance = np.pad(self.signal, padding), np.pad(self.variance, padding)
            self.exposure = None if self.exposure is None else np.pad(self.exposure, padding)
            self._correction = [np.pad(factors, padding, constant_values=1.0) for factors in self._correction]
        self.axes = tuple(axes)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "screened"}

    def __repr__(self) -> str:
        return f"<Histogram: {'; '.join(map(str, self.axes))}>"


def _window(inner: Sequence[Axis], outer: Sequence[Axis]) -> tuple[slice, ...]:
    offsets = [round((part.start - whole.start) / whole.step) for part, whole in zip(inner, outer, strict=True)]
    return tuple(slice(offset, offset + part.size) for offset, part in zip(offsets, inner, strict=True))


def usable(histogram: Histogram) -> Bools:
    """The cells that are finite and have exposure."""
    kept: Bools = np.isfinite(histogram.signal) & np.isfinite(histogram.variance)
    if histogram.exposure is not None:
        kept &= np.isfinite(histogram.exposure) & (histogram.exposure > 0)
    return kept


def unusable(signal: Floats, kept: Bools) -> tuple[int, float]:
    """How many of the other cells hold a value, and the size of their finite signal."""
    lost = signal[~kept & (signal != 0) & ~np.isnan(signal)]
    return len(lost), float(np.abs(lost[np.isfinite(lost)]).sum())
