"""The map, and features."""

import shlex
from dataclasses import replace

import numpy as np
import pytest

from binstop import Axis, Decision, Histogram, InputError, decide, optimize
from binstop.report.summary import summarize
from binstop.report.text import describe
from tests.samples import names
from tests.validation.places import faint_feature

RESOLUTION = (0.07, 1.4)
FAINT = "faint H=1.26:2.52"


def two_branches(exposure, *, automatic=False, seed=0):
    """A bright branch below H = 1.26 and a faint one above, both under 17 meV; the rest is background.

    The bright one is resolved from an exposure of about 0.1, and the faint one from about 10.
    """
    axes = [Axis("H", 0.0, 0.02, 126), Axis("DeltaE", 4.0, 0.4, 63)]
    if automatic:
        axes = [replace(axis, reach=(axis.start, axis.stop)) for axis in axes]
    h, energy = np.meshgrid(np.arange(126.0), np.arange(63.0), indexing="ij")
    rate = 1 + np.where(h < 63, 60, 1.2) * np.exp(-0.5 * ((energy - 16 - 10 * np.sin(h / 7)) / 2) ** 2)
    return Histogram(axes, np.random.default_rng(seed).poisson(exposure * rate), exposure=np.full(h.shape, exposure))


def judged(histogram, **options):
    return optimize(histogram, **{"resolution": RESOLUTION, "search": "exhaustive"} | options)


def test_the_places_cover_the_region_and_say_what_each_lacks():
    places = judged(two_branches(2.5)).places
    assert sum(np.prod(np.subtract(place.upper, place.lower)) for place in places) == pytest.approx(2.52 * 25.2)
    assert {place.status for place in places if place.lower[1] > 20} == {"flat"}
    assert {place.status for place in places if place.lower[1] < 5 and place.upper[0] < 1.2} == {"resolved"}
    faint = [place for place in places if place.lower[0] > 1.26]
    assert [place.status for place in faint].count("unresolved") >= 2
    assert all((place.forecast is None) == (place.status == "flat") for place in places)


@pytest.mark.parametrize("counts", [0.01, 0.3, 100])
def test_a_featureless_sample_is_flat_everywhere(counts):
    random = np.random.default_rng(0)
    exposure = counts * random.lognormal(0, 1, (420, 420))
    axes = [Axis(name, 0, 1, 420) for name in "xy"]
    places = judged(Histogram(axes, random.poisson(exposure), exposure=exposure), resolution=(3.5, 3.5)).places
    assert len(places) == 400
    assert sum(place.status != "flat" for place in places) <= 4


def test_a_faint_branch_blocks_a_stop_only_where_binstop_chose_the_limits():
    chosen, own = judged(two_branches(2.5, automatic=True)), judged(two_branches(2.5))
    assert decide(chosen.evidence).holding == ("unresolved_structure",)
    assert decide(own.evidence).decision is Decision.STOP
    assert any("far from resolved" in note for note in own.provenance.notes)


def test_bright_phonons_do_not_hide_the_faint_magnons_next_to_them():
    """This seed draws nearly half of the counts that the magnons need."""
    row = faint_feature(0, np.random.default_rng(4))
    assert (row["region"], row["automatic"], row["named"]) == (True, False, False)


def test_a_listed_place_can_be_pasted_as_a_feature():
    histogram = two_branches(2.5, automatic=True)
    line = next(line for line in describe(summarize(judged(histogram), None)).splitlines() if "--feature '" in line)
    words = shlex.split(line[line.index("--feature") :])
    result = judged(histogram, feature=words[1])
    assert (result.criterion_met, result.features[0].result.grid[0].size) == (False, 18)


@pytest.mark.parametrize(("exposure", "decision"), [(2.5, Decision.CONTINUE), (40, Decision.STOP)])
def test_a_stop_needs_every_feature(exposure, decision):
    histogram = two_branches(exposure, automatic=True)
    result = judged(histogram, feature=["bright one 0 = 0 : 1.26", FAINT])
    alone = judged(histogram.part((slice(63, 126), slice(0, 63))))
    assert [feature.name for feature in result.features] == ["bright one", "faint"]
    assert (result.features[1].result.multiples, result.forecast) == (alone.multiples, alone.forecast)
    assert decide(result.evidence).decision is decision


def test_a_features_checks_block_the_stop():
    histogram = two_branches(0.5)
    histogram.add_events(np.tile([2.01, 19.0], (3000, 1)))
    result = judged(histogram, feature=FAINT)
    assert "bright_spots" in names(result.checks)
    assert "In 'faint': " in result.checks[-1].message


def test_a_feature_loses_the_regions_next_pulse_but_not_its_own_top():
    histogram = two_branches(2.5)
    histogram.signal[:, [30, 60]] = histogram.variance[:, [30, 60]] = 2000
    low, high = judged(histogram, feature=["low H=1.3:2.5 DeltaE=4:17", "high DeltaE=20:30"]).features
    assert low.result.signal_sum == histogram.signal[65:125, :32].sum()
    assert high.result.signal_sum < 2 * histogram.signal[:, 40:58].sum()


def test_a_feature_that_the_scan_has_not_reached_waits_for_it():
    result = judged(two_branches(40, automatic=True), feature="later H=3:4")
    assert (result.criterion_met, decide(result.evidence).decision) == (False, Decision.CONTINUE)
    assert summarize(result, None)["features"][0]["widths"] is None


@pytest.mark.parametrize(
    ("feature", "problem"),
    [
        ("H=0:1", "has no name"),
        ("a H=1:0", "no range"),
        ("a H=1", "no range"),
        ("a H=nan:1", "no range"),
        ("a K=0:1", "no axis 'K'"),
        ("a H=0:1 0=0:1", "gives H twice"),
        ("a H=3:4", "outside the region"),
        ("a H=1:1.04", "finer than its resolution"),
    ],
)
def test_bad_features(feature, problem):
    with pytest.raises(InputError, match=problem) as error:
        judged(two_branches(1), feature=feature)
    assert error.value.option == "feature"
