"""Data that share a run number: parts, a second reduction, or a sum."""

import numpy as np
import pytest

from binstop import Histogram
from binstop.monitor.neutrons import Counts, Likeness, likeness
from tests.commands import as_json, call, refusal
from tests.monitor.helpers import RESOLUTION, counted, total_of, write_run
from tests.samples import ridge


def reweighted(histogram, factor):
    return Histogram(histogram.axes, histogram.signal * factor, histogram.variance * factor**2, histogram.exposure)


def without_background(histogram):
    return Histogram(histogram.axes, histogram.signal - histogram.exposure, histogram.variance, histogram.exposure)


def summed(*numbers):
    total = counted(numbers[0])
    for number in numbers[1:]:
        total += counted(number)
    return total


@pytest.mark.parametrize(
    ("names", "logs"),
    [
        (("run7_part0", "run7_part1"), ({}, {})),
        (("run7", "run7_part2"), ({}, {})),
        (("r7_psi10p5", "r7_psi12"), ({}, {})),
        (("7a", "7b"), ({}, {})),
        (("first", "and_the_rest"), ({"angle": 0.0}, {"angle": 2.0})),
        (("same", "same"), ({"start_time": "10:00"}, {"start_time": "11:00"})),
    ],
)
def test_parts_of_a_run_are_added_up(state, run, names, logs):
    for seed in (0, 1):
        latest = as_json("update", state, *run(7, counted(seed), name=names[seed], **logs[seed]))
    assert (latest["signal_sum"], latest["streak"]) == (total_of(0, 1).sum(), 2)


@pytest.mark.parametrize(
    ("names", "second", "logs"),
    [
        (("run7_1", "run7_2"), reweighted(counted(0), 1.1), {}),
        (("run7_1", "run7_2"), reweighted(counted(0), 1.1), {"angle": 0.5}),
        # Moved to other cells, the same neutrons look like others.
        (("run7_v1", "run7_v2"), counted(1), {}),
        (("run7", "run7_better_t0"), counted(1), {}),
        (("run7_1", "run7_2"), counted(1), {"Ei": 25.1}),
        (("run7_raw", "run7_less"), without_background(counted(0)), {}),
        (("run7_part1", "run7_part1_v2"), counted(1), {}),
        (("run7", "run7"), counted(1), {"angle": 0.5}),
    ],
)
def test_a_second_reduction_replaces_the_first(state, run, names, second, logs):
    as_json("update", state, *run(7, counted(0), name=names[0], angle=0.0, Ei=25.0))
    latest = as_json("update", state, *run(7, second, name=names[1], **{"angle": 0.0, "Ei": 25.0} | logs))
    assert (latest["signal_sum"], latest["streak"]) == (pytest.approx(second.signal.sum()), 1)


def test_one_part_is_replaced_alone_and_the_whole_run_replaces_all(state, run):
    for seed in range(3):
        as_json("update", state, *run(7, counted(seed), name=f"part{seed}"))
    assert as_json("update", state, *run(7, counted(9), name="part1"))["signal_sum"] == total_of(0, 9, 2).sum()
    whole = as_json("update", state, *run(7, summed(0, 9, 2), name="whole_run", charge=30.0))
    assert (whole["signal_sum"], whole["runs"], whole["streak"]) == (total_of(0, 9, 2).sum(), 1, 3)


@pytest.mark.parametrize(("number", "place"), [("[1, 2, 3]", 1), ("1-3", 3), ("1", 1), ("1", 2), ("1", 3)])
def test_a_sum_of_runs_counts_once_whenever_it_comes(state, run, number, place):
    arrivals = [run(single) for single in (1, 2, 3)]
    arrivals.insert(place, run(number, summed(1, 2, 3), name="the_sum", charge=30.0, seconds=180.0))
    updates = [as_json("update", state, *arguments) for arguments in (*arrivals, run(4))]
    assert updates[-1]["signal_sum"] == total_of(1, 2, 3, 4).sum()
    assert max(update["signal_sum"] for update in updates[:-1]) == total_of(1, 2, 3).sum()


def test_sums_that_overlap_are_refused(state, run):
    as_json("update", state, *run("1,2", summed(1, 2), name="a"))
    assert "merged with 1" in refusal("update", state, *run("2,3", summed(2, 3), name="b"))


def test_after_a_restart_watch_does_not_bring_back_what_was_replaced(state, tmp_path):
    watch = "watch", tmp_path, "--state", state, "--once", "--interval", 0.01, *RESOLUTION
    write_run(tmp_path, "run1", counted(1), 1)
    write_run(tmp_path, "run1_redone", counted(2), 1)
    assert [call(*watch)[1].count("\n") for _ in range(2)] == [2, 0]
    assert as_json("status", state)["signal_sum"] == total_of(2).sum()


@pytest.mark.parametrize("counts", [300, 3e4, 3e7])
@pytest.mark.parametrize("longer", [1, 4])
def test_noise_tells_the_same_neutrons_from_others(counts, longer):
    for seed in range(0, 60, 3):
        first, other = ridge(counts, seed), ridge(counts * longer, seed + 1)
        holding = ridge(counts * (longer - 1), seed + 2)
        holding += first
        shared = Likeness.SHARED, Likeness.SURELY_SHARED
        for second, expected in ((other, [Likeness.SEPARATE]), (reweighted(holding, 7.0), shared)):
            assert likeness(Counts(*first.arrays), Counts(*second.arrays)) in expected
            assert likeness(Counts(*second.arrays[:2]), Counts(*first.arrays[:2])) in expected


def test_data_from_different_places_share_no_neutrons():
    left, right = (ridge(1e4, 0, (np.arange(60) < 30) == side) for side in (True, False))
    assert likeness(Counts(*left.arrays), Counts(*right.arrays)) is Likeness.SEPARATE
