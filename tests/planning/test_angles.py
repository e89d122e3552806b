from dataclasses import replace

import numpy as np
import pytest

from binstop import Rule, optimize
from binstop.grid.features import Box
from binstop.planning.angles import reach
from binstop.planning.turntable import Turntable
from binstop.report import advice
from binstop.report.summary import summarize_alone
from binstop.runs.tracing import trace
from tests.planning.conftest import ANGLES

CORNER = Box("corner", {0: (0.8, 1.2), 2: (-0.2, 0.2), 3: (4.0, 9.0)})


def true_exposures(experiment):
    """Of the corner at each angle, for equal charges, by the simulator."""
    window, whole = CORNER.window(experiment.axes), replace(experiment, angles=ANGLES, lengths=())
    grid = whole._grid()
    return np.array([whole._exposure(grid, [(angle, 1.0)], 1)[window].sum() for angle in ANGLES])


def within(ranges):
    return np.array([any(low <= angle <= high for low, high in ranges) for angle in ANGLES])


@pytest.mark.parametrize("fields", [{}, {"tilts": (10.0, 25.0)}])
@pytest.mark.parametrize("sense", [1, -1])
def test_two_runs_show_what_a_third_angle_would_see(scanned, fields, sense):
    (_, two), (_, third) = scanned((44, 48), **fields), scanned((64,), **fields)
    logged = [(run._replace(angle=sense * run.angle + 7), poses) for run, poses in two.tracing.runs]
    coarse = [replace(axis, step=axis.step * axis.size / 4, size=4) for axis in two.axes]
    foreseen = trace(coarse, Turntable.of(two.tracing._replace(runs=logged)).at(sense * 64 + 7))
    seen = third.tracing.on(coarse)
    assert abs(foreseen / foreseen.sum() - seen / seen.sum()).sum() < 0.02


def test_angles_that_do_not_explain_the_poses_foretell_nothing(scanned):
    tracing = scanned((44, 48))[1].tracing
    doubled = [(run._replace(angle=2 * run.angle), poses) for run, poses in tracing.runs]
    assert Turntable.of(tracing._replace(runs=doubled)) is None
    assert Turntable.of(tracing._replace(runs=tracing.runs[:1])) is None


def test_a_feature_gets_the_angles_that_expose_it(scanned):
    experiment, data = scanned()
    found, truth = reach(CORNER, data.axes, data.tracing), true_exposures(experiment)
    chosen = within(found.ranges)
    assert truth[chosen].sum() > 0.97 * truth.sum()
    assert truth[chosen].min() > truth[~chosen].max()
    assert (found.passes, found.alone) == pytest.approx((1, truth[chosen].mean() / truth.mean()), rel=0.03)


def test_speeds_allow_for_time_that_was_spent_unevenly(scanned):
    lengths = tuple(5.0 if 40 <= angle <= 60 else 1.0 for angle in ANGLES)
    experiment, data = scanned(lengths=lengths)
    truth = true_exposures(experiment)
    expected = truth.mean() / np.average(truth, weights=lengths)
    assert reach(CORNER, data.axes, data.tracing).passes == pytest.approx(expected, rel=0.03)


def test_one_run_without_logs_does_not_make_all_runs_equally_long(scanned):
    data = scanned(lengths=tuple(5.0 if 40 <= angle <= 60 else 1.0 for angle in ANGLES))[1]
    (first, poses), *others = data.tracing.runs
    unlogged = data.tracing._replace(runs=[(first._replace(charge=None, seconds=None), poses), *others])
    assert reach(CORNER, data.axes, unlogged) == reach(CORNER, data.axes, data.tracing)


@pytest.mark.parametrize("planned", [ANGLES[2:], ()])
def test_a_feature_not_yet_reached_gets_the_angles_that_would(scanned, planned):
    (experiment, early), late = scanned(ANGLES[:2], 300), scanned()[1]
    found = reach(CORNER, early.axes, early.tracing, planned)
    assert true_exposures(experiment)[:2].sum() == 0
    assert found.alone is None
    assert np.sum(within(found.ranges) != within(reach(CORNER, late.axes, late.tracing).ranges)) <= 1


def test_the_summary_gives_both_times(scanned):
    experiment, data = scanned(counts=6000)
    result = optimize(data, resolution=experiment.resolution, feature=[str(CORNER)], threads=1, search="exhaustive")
    summary = summarize_alone(result, Rule(), "")
    (feature,) = summary["features"]
    passes, alone = feature["until_stop"]["seconds"], feature["until_stop_at_angles"]["seconds"]
    assert passes == pytest.approx(summary["until_stop"]["seconds"])
    assert 0 < alone == pytest.approx(passes / feature["speed_at_angles"])
    assert (
        f"reached at {advice.angle_ranges(feature['angles'])}. Counting only there, " in advice.sentences(summary)[-1]
    )


def test_without_detectors_there_is_no_advice(scanned):
    assert reach(CORNER, scanned()[1].axes, None).ranges == ()


def test_a_second_pass_with_jitter_repeats_the_angles(scanned):
    data = scanned()[1]
    again = [(run._replace(angle=run.angle + 0.03), poses) for run, poses in data.tracing.runs]
    twice = data.tracing._replace(runs=[*again, *data.tracing.runs])
    assert reach(CORNER, data.axes, twice).ranges == reach(CORNER, data.axes, data.tracing).ranges
    assert advice.angle_ranges([(-0.007, 10.252), (80.0, 80.0)]) == "0° to 10.25°, 80°"
