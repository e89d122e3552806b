"""Each kind of flaw, of random size and place: from a case and its counts to the histogram that binstop is given."""

import functools
import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import correlate1d

from binstop import Histogram
from binstop.histogram.rebinning import coarsen
from binstop.simulation.counted import orientation
from tests.scans import Holder, loaded, thinned
from tests.validation.experiments import log_uniform

OF_THE_INSTRUMENT = {
    "dead tubes": ("dead_tubes", "dead_tubes", "failing_tube"),
    "a noisy tube or pixel": ("noisy_tube", "noisy_tube", "hot_pixel"),
    "a shadow": ("shadow",),
    "a spurion": ("spurion",),
    "uneven efficiency": ("efficiency",),
    "uneven run levels": ("run_levels",),
    "a closed shutter or wrong charge": ("closed_shutter", "wrong_charge"),
    "the next pulse": ("next_pulse",),
}


def with_flaws(kinds, experiment, random):
    drawn = [str(random.choice(OF_THE_INSTRUMENT[kind])) for kind in kinds]
    flawed = experiment.with_flaws(random, *(each for each in drawn if each != "failing_tube"))
    runs = flawed.measure(random)
    if "failing_tube" in drawn:
        pixels, (dead,) = experiment.instrument.pixels, experiment.with_flaws(random, "dead_tubes").flaws
        detectors, first = pixels.numbers[np.isin(pixels.tubes, dead.tubes)], random.integers(1, len(runs))
        runs[first:] = [thinned(run, random, detectors, dead.efficiency) for run in runs[first:]]
    return loaded(flawed, runs)


def two_flaws(experiment, random):
    return with_flaws(random.choice(list(OF_THE_INSTRUMENT), 2, replace=False), experiment, random)


def holder(experiment, random):
    flawed = replace(experiment, flaws=(Holder.at_random(random),))
    return loaded(flawed, flawed.measure(random))


def unknown_energy(experiment, random):
    """The region reaches across the elastic line, on an axis without a telling name."""
    bright, energy = replace(experiment, elastic=log_uniform(random, 10, 100)), experiment.axes[-1]
    start = energy.start - energy.step * math.ceil((energy.start + 2) / energy.step)
    limits = (*bright.options["bin"][:-1], f"{len(bright.axes) - 1}={start:g},{energy.step:g},{energy.stop:g}")
    histogram = loaded(bright, bright.measure(random), bin=limits, screening="none")
    return Histogram(
        [*histogram.axes[:-1], replace(histogram.axes[-1], name="x", units="", frame="")], *histogram.arrays
    )


def sum_beside_runs(experiment, random):
    """From a third of the runs to all come twice, with nothing in the logs to show it."""
    runs = experiment.measure(random)
    twice = runs[: random.integers(len(runs) // 3, len(runs) + 1)]
    return Histogram(*_bare(loaded(experiment, runs + twice, screening="none")))


def smoothed(experiment, random):
    """With three cells along some axes, and with the errors propagated."""
    axes, *arrays = _bare(loaded(experiment, experiment.measure(random), screening="none"))
    side, measured = random.uniform(0.03, 0.25), arrays[2] > 0
    for axis in random.permutation(len(axes))[: random.integers(1, len(axes) + 1)]:
        kernel = np.array([side, 1 - 2 * side, side])
        arrays = [correlate1d(a, kernel**n, axis, mode="constant") for a, n in zip(arrays, (1, 2, 1), strict=True)]
    return Histogram(axes, *(each * measured for each in arrays))


def shared_background(experiment, random):
    """One run without the sample, one to four times as long as the others, is subtracted from each of them."""
    runs, length = experiment.measure(random), random.uniform(1, 4)
    empty = replace(experiment, sample="powder_featureless" if experiment.is_powder else "featureless")
    empty = replace(empty, angles=experiment.angles[len(runs) // 2 :][:1])
    (can,) = replace(empty, counts=empty.counts * length * runs[0].charge / empty.charges[0]).measure(random)

    def less(run):
        coordinates = can.coordinates.copy()
        if not experiment.is_powder:
            coordinates[:, :3] = coordinates[:, :3] @ orientation(can.angles).T @ orientation(run.angles)
        columns = {"detector": can.detector, "weight": -can.weight / np.float32(length), "coordinates": coordinates}
        return replace(run, **{name: np.concatenate([getattr(run, name), each]) for name, each in columns.items()})

    return loaded(experiment, list(map(less, runs)))


def thin_slab(histogram, vertical, integrated):
    """Eight cells around the horizontal plane, so that a bin can hold a place and its mirror image."""
    middle = histogram.shape[vertical] // 2
    slab = histogram.part(
        tuple(
            slice(*((middle - 4, middle + 4) if axis == vertical else (0, size)))
            for axis, size in enumerate(histogram.shape)
        )
    )
    return coarsen(slab, [8 if axis == vertical and integrated else 1 for axis in range(4)])


def mirrored(histogram, vertical):
    return Histogram(histogram.axes, *(each + np.flip(each, vertical) for each in histogram.arrays))


def _bare(histogram):
    return histogram.axes, *histogram.arrays


FLAWS = {
    **{kind: functools.partial(with_flaws, [kind]) for kind in OF_THE_INSTRUMENT},
    "two of these": two_flaws,
    "an elastic line on an unknown axis": unknown_energy,
    "a sum of runs beside the runs": sum_beside_runs,
    "light smoothing": smoothed,
    "one background taken from every run": shared_background,
}
