import json
from dataclasses import replace

import pytest

from binstop import Decision, Rule, decide, optimize
from binstop.planning.waiting import Clock
from binstop.report import advice
from binstop.report.summary import summarize, with_verdict
from binstop.runs.provenance import Provenance, Run
from binstop.verdict.checks.coverage import Coverage
from binstop.verdict.forecast import Forecast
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


def test_a_finished_scan_needs_no_confirmations_and_a_running_one_does():
    result = measured(2500)
    alone, running = (summarize(result, decide(result.evidence, history))["until_stop"] for history in (None, []))
    assert alone["seconds"] == pytest.approx(2400 * (result.forecast.steady - 1))
    assert 2 * 600 <= running["seconds"] - alone["seconds"] <= 3 * 600


def test_a_stored_summary_is_enough():
    result = measured(2500)
    verdict, stored = decide(result.evidence, []), json.loads(json.dumps(summarize(result, None), allow_nan=False))
    assert with_verdict(stored, verdict)["until_stop"] == summarize(result, verdict)["until_stop"]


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
