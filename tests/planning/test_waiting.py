import json
from dataclasses import replace

import numpy as np
import pytest

from binstop import Decision, Rule, decide, optimize
from binstop.planning.waiting import Clock
from binstop.report import advice
from binstop.report.summary import summarize, with_verdict
from binstop.runs.provenance import Provenance, Run
from binstop.verdict.forecast import Forecast
from binstop.verdict.futures import Futures
from binstop.verdict.measures.coverage import Coverage
from tests.samples import RIDGE_RESOLUTION, ridge


def measured(counts):
    data = ridge(counts)
    data.provenance = Provenance(runs=tuple(Run(str(number), 10.0, 600.0) for number in range(4)))
    return optimize(data, resolution=RIDGE_RESOLUTION)


@pytest.mark.parametrize(
    "rule",
    [
        Rule(),
        Rule(consecutive=1),
        Rule(consecutive=5),
        Rule(min_growth=0.21),
        Rule(min_events=20_500),
        Rule(planned_charge=2450.0),
    ],
)
@pytest.mark.parametrize("now", [1, 4, 11, 12])
def test_the_expected_stop_is_when_the_rule_gives_it(rule, now):
    evidence, verdicts, met = measured(1e5).evidence, [], 10.5
    coverage = Coverage(*evidence.coverage)._replace(complete=True)
    while not verdicts or verdicts[-1].decision is not Decision.STOP:
        runs = len(verdicts) + 1
        later = replace(evidence, counts=1e3 * runs, charge=10.0 * runs, criterion_met=runs > met, coverage=coverage)
        verdicts.append(decide(replace(later, checks=()), [each.step for each in verdicts], rule))
    now = min(now, len(verdicts) - 1)
    forecast = Forecast("estimated", 0.5, 0.4, 0.6, None, None, None, met / now, 0.5 * met / now, 2 * met / now)
    wait = Clock(verdicts[now - 1], now, 60.0 * now).until_stop(forecast)
    assert (wait.seconds, wait.charge) == pytest.approx([each * (len(verdicts) - now) for each in (60, 10)])
    assert wait.low_seconds <= wait.seconds <= wait.high_seconds


def futures_of(*courses):
    """Each course is a function of the factor on the counts."""
    factors = Futures(8.0, ()).factors
    return Futures(8.0, [int((1 << np.arange(len(factors))) @ course(factors)) for course in courses])


def wait_after(runs, futures, speed=1.0, **rule):
    """For runs of a minute each, of which none has met the criterion."""
    verdict = decide(measured(2500).evidence, [], Rule(**rule))
    forecast = Forecast("estimated", 2.0, 1.2, 4.0, None, None, None)
    return Clock(verdict, runs, 60.0 * runs).until_stop(forecast, futures, speed)


@pytest.mark.parametrize(
    ("runs", "speed", "rule", "factor"),
    [
        (4, 1, {}, 3.5),  # Only the evaluations at 1.5 and 1.75 fall into the brief pass.
        (4, 1, {"consecutive": 2}, 1.75),
        (20, 1, {}, 1.55),
        (20, 1, {"min_growth": 0.2}, 4.4),
        (20, 4, {}, 1.6),  # Each run adds a fifth, so two fall into it.
    ],
)
def test_a_brief_pass_stops_only_if_its_confirmations_fit_into_it(runs, speed, rule, factor):
    futures = futures_of(lambda counts: ((counts > 1.42) & (counts < 1.79)) | (counts > 2.95))
    assert wait_after(runs, futures, speed, **rule).factor == pytest.approx(factor, rel=0.03)


def test_the_time_told_is_near_most_courses_and_the_range_holds_them():
    starts = [1.05] * 2 + [2.05] * 13 + [3.05] * 4 + [7.0]
    wait = wait_after(10, futures_of(*(lambda counts, start=start: counts > start for start in starts)), consecutive=1)
    assert (wait.low, wait.factor, wait.high) == pytest.approx((1.1, 2.1, 3.1), rel=0.05)


@pytest.mark.parametrize(("early", "factor"), [(6, 3.1), (7, 1.3)])
def test_an_early_stop_is_promised_only_at_odds_of_two_to_one(early, factor):
    courses = [lambda counts: counts > 1.25] * early + [lambda counts: counts > 3.05] * (10 - early)
    assert wait_after(10, futures_of(*courses), consecutive=1).factor == pytest.approx(factor, rel=0.05)


def test_courses_that_never_stop_leave_the_range_open():
    wait = wait_after(10, futures_of(*[lambda counts: counts > 2] * 8, *[lambda counts: counts < 0] * 2))
    assert (wait.status, wait.high, wait.factor) == ("too_few", None, pytest.approx(2.25, rel=0.05))


@pytest.mark.parametrize("counts", [1500, 2500])
def test_the_futures_pass_as_often_as_later_measurements_do(counts):
    def passes(result):
        (futures,) = result.futures
        return np.mean(np.array(futures.courses) >> np.searchsorted(futures.factors, 5000 / counts) & 1)

    foreseen, later = (
        [optimize(ridge(each, seed), resolution=RIDGE_RESOLUTION, search="exhaustive") for seed in range(40)]
        for each in (counts, 5000)
    )
    told = np.mean([passes(result) for result in foreseen if result.futures[0]])
    assert told == pytest.approx(np.mean([result.criterion_met for result in later]), abs=0.15)


def test_a_finished_scan_needs_no_confirmations_and_a_running_one_does():
    result = measured(2500)
    alone, running = (summarize(result, decide(result.evidence, history))["until_stop"] for history in (None, []))
    assert alone["seconds"] == pytest.approx(2400 * (result.forecast.steady - 1))
    assert 2 * 600 <= running["seconds"] - alone["seconds"] <= 3 * 600


def test_a_stored_summary_and_its_futures_are_enough():
    result = measured(2500)
    verdict, stored = decide(result.evidence, []), json.loads(json.dumps(summarize(result, None), allow_nan=False))
    assert with_verdict(stored, verdict, result.futures)["until_stop"] == summarize(result, verdict)["until_stop"]


def test_a_summary_of_the_first_release_gets_a_time_too():
    result = measured(2500)
    old = {key: value for key, value in summarize(result, None).items() if key not in ("features", "run_angles")}
    old["forecast"] = {key: value for key, value in old["forecast"].items() if not key.startswith("steady")}
    assert advice.sentences(old) == []
    assert with_verdict(old, decide(result.evidence))["until_stop"]["seconds"] == pytest.approx(
        result.forecast.more_seconds
    )


@pytest.mark.parametrize(("counts", "words"), [(2500, "about "), (60, "at least "), (1e5, "")])
def test_the_time_left_says_how_sure_it_is(counts, words):
    result = measured(counts)
    left = advice.time_left(summarize(result, decide(result.evidence)))
    assert left.startswith(words) if words else not left


def test_without_logs_the_time_is_a_multiple():
    result = optimize(ridge(2500), resolution=RIDGE_RESOLUTION)
    assert advice.time_left(summarize(result, decide(result.evidence))).endswith("× the counting so far")
