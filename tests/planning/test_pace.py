from dataclasses import replace

import pytest

from binstop import Rule, decide, load, optimize
from binstop.planning.pace import Scan, pace
from binstop.report import advice
from binstop.report.summary import summarize, with_verdict
from binstop.runs.provenance import Provenance, Run
from binstop.verdict.forecast import Forecast
from tests.planning.conftest import ANGLES
from tests.samples import HYSPEC_RESOLUTION, RIDGE_RESOLUTION, hyspec_pairs, ridge

PLAN = Rule(planned_angles=(0, 1, 89))


def needing(factor):
    return Forecast("estimated", factor, 0.8 * factor, 1.25 * factor, None, None, None)


def summary_of(counts, seconds):
    data = ridge(counts)
    data.provenance = Provenance(runs=tuple(Run(str(i), None, each, float(i)) for i, each in enumerate(seconds)))
    result = optimize(data, resolution=RIDGE_RESOLUTION)
    return summarize(result, decide(result.evidence, [], PLAN))


@pytest.mark.parametrize(("done", "expected"), [(range(30), 200), (range(0, 90, 3), 200 / 3)])
def test_new_ground_needs_its_own_counts_but_angles_in_between_add_up(done, expected):
    needed = pace(Scan(done, sorted({*range(90)} - {*done}), 3000.0), [(needing(2.0), None)])
    assert needed.seconds == pytest.approx(expected, rel=0.12)
    assert needed.low_seconds < needed.seconds < needed.high_seconds
    assert needed.status == ("too_short" if expected > 100 else "will_do")


def test_whole_turns_change_nothing():
    logged, planned = (Scan(range(turn - 20, turn + 10), range(10, 70), 3000.0) for turn in (360, 0))
    assert pace(logged, [(needing(2.0), None)]) == pace(planned, [(needing(2.0), None)])


def test_the_rest_of_the_angles_make_up_for_the_first():
    needed = pace(Scan(range(30), range(30, 90), 3000.0), [(needing(2.0), None)])
    assert 3000 + 60 * needed.rest_seconds == pytest.approx(90 * needed.seconds)


def test_the_neediest_feature_sets_the_pace():
    scan, parts = Scan(range(30), range(30, 90), 3000.0), [(needing(0.5), None), (needing(3.0), None)]
    assert pace(scan, parts) == pace(scan, parts[1:])
    assert "not reached" in pace(scan, [*parts, (None, None)]).reason


@pytest.mark.parametrize(
    ("done", "forecast", "reason"),
    [
        (range(0), needing(2.0), "at least 3 angles"),
        (range(1), needing(2.0), "at least 3 angles"),
        (range(8), needing(2.0), "show only 14%"),
        (range(30), replace(needing(2.0), high=None), "too little structure"),
    ],
)
def test_it_says_when_the_angles_so_far_cannot_tell(done, forecast, reason):
    needed = pace(Scan(done, range(len(done), 90), 3000.0), [(forecast, None)])
    assert (needed.status, needed.seconds, reason in needed.reason) == ("cannot_tell", None, True)


def test_the_detectors_tell_how_much_the_missing_angles_add(scanned):
    (whole, _), (part, data) = scanned(), scanned(ANGLES[:9], 1e4)
    result = optimize(data, resolution=part.resolution, search="exhaustive", max_multiple=4, threads=1)
    coarse = [replace(axis, step=axis.step * axis.size / (n := round(axis.size / 3.5)), size=n) for axis in part.axes]
    now, then = (each.exposure(coarse) / each.charges[0] for each in (part, whole))
    needed = pace(Scan(ANGLES[:9], ANGLES[9:], None), [(needing(1.0), result)])
    assert needed.factor == pytest.approx(now[now > 0].mean() / then[then > 0].mean(), rel=0.05)


def test_a_pace_that_will_do_stops_with_the_last_angle():
    summary = summary_of(1e5, [100.0] * 30)
    assert summary["until_stop"]["seconds"] == pytest.approx(6000)
    assert advice.sentences(summary)[1].startswith("The present 100 s at each angle will do")


def test_a_pace_that_falls_short_stops_later_and_can_be_mended():
    summary = summary_of(2000, [100.0] * 30)
    rest = summary["pace"]["rest_seconds"]
    assert summary["until_stop"]["seconds"] > 60 * rest > 6000
    assert "too short" in advice.sentences(summary)[1]
    slower = summary_of(2000, [3000 / (27 + 3 * 40)] * 27 + [3000 * 40 / (27 + 3 * 40)] * 3)["pace"]
    assert (slower["status"], slower["seconds"]) == ("will_do", pytest.approx(summary["pace"]["seconds"]))


def test_a_summary_alone_gives_the_pace():
    data = ridge(2000)
    data.provenance = Provenance(runs=tuple(Run(str(i), None, 100.0, float(i)) for i in range(30)))
    result = optimize(data, resolution=RIDGE_RESOLUTION)
    verdict = decide(result.evidence, [], PLAN)
    assert with_verdict(summarize(result, None), verdict)["pace"] == summarize(result, verdict)["pace"]


def test_one_measured_angle_cannot_tell(shared):
    (data, *_), (norm, *_) = hyspec_pairs(shared)
    result = optimize(
        load(data, norm=norm), resolution=HYSPEC_RESOLUTION, search="exhaustive", max_multiple=5, threads=1
    )
    (run,) = result.provenance.runs
    rule = Rule(planned_angles=(run.angle, 1, run.angle + 4))
    summary = summarize(result, decide(result.evidence, [], rule))
    assert (summary["pace"]["status"], summary["until_stop"]["seconds"]) == ("cannot_tell", None)
    assert advice.sentences(summarize(result, decide(result.evidence)))[-1].startswith("One angle cannot tell")
    assert advice.sentences(summary)[-1].startswith("It is too early to tell how long each angle needs")
