from dataclasses import replace

import numpy as np
import pytest

from binstop import Check, Histogram, InputError, Rule, decide, optimize
from binstop.verdict.measures.coverage import Coverage
from binstop.verdict.stopping import Evidence
from tests.samples import RIDGE_RESOLUTION, message, ridge


def seen(counts, met=True, *, checks=(), extent=100, charge=None, scale=1.0):
    return Evidence(counts, charge, (1.0,), met, checks, Coverage(extent, 0, False), scale)


def follow(evidence, **rule):
    history = []
    for each in evidence:
        history.append(decide(each, history, Rule(**rule)).step)
    return " ".join(f"{step.decision.value}{step.streak}" for step in history)


def test_a_stop_needs_an_unbroken_streak_after_the_threshold():
    evidence = [seen(500), seen(2e3), seen(3e3, False), seen(4e3), seen(5e3), seen(6e3)]
    assert follow(evidence) == "wait0 continue1 continue0 continue1 continue2 stop3"


def test_the_same_or_older_data_confirm_nothing():
    assert follow(map(seen, [2e3, 3e3, 3e3, 2e3, 3e3])) == "continue1" + " continue2" * 4


def test_small_additions_confirm_only_once_they_add_up():
    assert (
        follow(map(seen, [2000, 2100, 2210, 2300, 2440]), min_growth=0.1)
        == "continue1 continue1 continue2 continue2 stop3"
    )


def test_another_variance_scale_starts_the_streak_again():
    assert follow([seen(4e3), seen(6e3), seen(4e3, scale=2.0)]).endswith("continue2 continue1")


def test_a_holding_check_turns_stop_into_check_until_accepted():
    evidence = [
        seen(n, checks=(Check("noise_mismatch", ""), Check("flat_axis", "", holds=False))) for n in (2e3, 3e3, 4e3)
    ]
    assert follow(evidence).endswith("check3")
    assert follow(evidence, accept=["elastic_line"]).endswith("check3")
    assert follow(evidence, accept=["noise_mismatch"]).endswith("stop3")


def test_an_unknown_check_cannot_be_accepted():
    with pytest.raises(InputError, match="one of no_normalization"):
        Rule(accept=["everything"])


def test_activation_by_charge():
    rule = {"planned_charge": 100, "charge_fraction": 0.2}
    assert follow([seen(2e3, charge=19.0), seen(3e3, charge=21.0)], **rule) == "wait0 continue1"
    with pytest.raises(InputError, match="no proton charge"):
        follow([seen(2e3)], **rule)


def test_growing_coverage_holds_until_it_has_rested_for_a_streak():
    evidence = [seen(2e3 * n, extent=extent) for n, extent in enumerate([100, 200, 300, 300, 300, 300], 1)]
    assert follow(evidence) == "continue1 continue2 check3 check4 check5 stop6"


def test_a_first_evaluation_is_a_wedge_but_a_lone_one_is_a_finished_scan():
    assert follow([seen(2e3)], consecutive=1) == "check1"
    assert decide(seen(2e3)).decision == "stop"


@pytest.mark.parametrize(("wedges", "last"), [([20, 35, 50], "check3"), ([50, 50, 50], "stop3")])
def test_coverage_is_followed_without_a_normalization_too(wedges, last):
    parts = [ridge(1e5, seed, np.arange(60)[:, None] < wedge).signal for seed, wedge in enumerate(wedges)]
    results = [
        optimize(Histogram(ridge(1).axes, total), resolution=RIDGE_RESOLUTION) for total in np.cumsum(parts, axis=0)
    ]
    assert follow([result.evidence for result in results], accept=["no_normalization"]).endswith(last)


def test_there_is_no_decision_without_a_resolution():
    with pytest.raises(InputError, match="resolution"):
        decide(optimize(ridge(1e3)).evidence)


def one_pass(met, angles=(0.01, 1.99, 4.0, 366.0, 0.0, 2.0, 4.0)):
    """The coverage grows with each run."""
    return [
        replace(seen(2e3 * count, holds, extent=100 * count), angles=angles[:count])
        for count, holds in enumerate(met, 1)
    ]


def test_a_planned_pass_stops_when_its_angles_are_in_and_not_before():
    assert follow(one_pass([True] * 4), planned_angles=(0, 2, 6)) == "continue1 continue2 continue3 stop4"
    assert follow(one_pass([False] * 3 + [True]), planned_angles=(6, -2, 0)).endswith("continue0 stop1")
    assert "stop" not in follow(one_pass([True] * 7), planned_angles=(0, 2, 8), accept=["coverage_growing"])


def test_a_pass_that_fell_short_needs_a_streak_again():
    assert follow(one_pass([False] * 4 + [True] * 3), planned_angles=(0, 2, 6)).endswith("continue2 stop3")


def test_the_missing_angles_are_counted_and_named_also_for_one_evaluation():
    *_, half, _, whole = one_pass([True] * 4)
    rule = Rule(planned_angles=(0, 2, 6))
    verdict = decide(half, None, rule)
    assert (verdict.decision, verdict.missing_angles) == ("continue", (4, 6))
    assert message(verdict.checks, "angles_missing").startswith("2 of 4 planned angles are missing: 4°, 6°.")
    assert decide(whole, None, rule).decision == "stop"
    assert "no goniometer angle" in message(decide(seen(2e3), None, rule).checks, "angles_missing")


def test_without_a_plan_the_check_names_the_option():
    assert "--planned-angles" in message(decide(seen(2e3), []).checks, "coverage_growing")
