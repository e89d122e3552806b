import numpy as np
import pytest

from binstop import InputError
from binstop.io.formats import open_data
from binstop.runs.conditions import Conditions, Tolerances, differences, groups, refinement
from binstop.runs.geometry import rotation
from binstop.runs.provenance import Run
from binstop.runs.repeats import counted_once, numbers_of, repeated


def run(number=None, sample="", **logs):
    return Run(number, sample=sample, logs=tuple(logs.items()))


def changes(before, now, *tolerances):
    return differences(Conditions.of([run(**before)]), Conditions.of([run(**now)]), Tolerances.parse(tolerances))


@pytest.mark.parametrize(
    ("before", "now", "words"),
    [
        ({"sampletemp": 5.0}, {"sampletemp": 80.0}, "temperature 80 K, not 5 K"),
        ({"t_sample": 0.05}, {"t_sample": 0.15}, "temperature 0.15 K, not 0.05 K"),
        ({"sampletemp": 100.0}, {"sampletemp": 104.0}, "temperature 104 K, not 100 K"),
        ({"sampletemp": 0.0, "sensorb": 5.0}, {"sampletemp": 0.0, "sensorb": 9.0}, "temperature 9 K, not 5 K"),
        ({"ei": 62.0, "ei_nominal": 62.0}, {"ei": 120.0, "ei_nominal": 62.0}, "Ei 120 meV, not 62 meV"),
        ({"magnetfield": 0.0}, {"magnetfield": 0.1}, "field 0.1, not 0"),
        ({"flipon": 0.0}, {"flipon": 1.0}, "polarisation (flipon) 1, not 0"),
        ({"chtrans": 0.0, "speed1": 300.0}, {"chtrans": 0.0, "speed1": 600.0}, "chopper (speed1) 600, not 300"),
        ({"fermi_type": "G"}, {"fermi_type": "S"}, "chopper (fermi_type) S, not G"),
        ({"sample": "MnO"}, {"sample": "NiO"}, "sample NiO, not MnO"),
    ],
)
def test_a_change_is_named(before, now, words):
    assert changes(before, now) == [words]


@pytest.mark.parametrize(
    ("before", "now"),
    [
        (
            {"sampletemp": 4.1, "fermispeed": 300.0, "ei": 25.0},
            {"sampletemp": 4.114, "fermispeed": 300.01, "ei": 25.07},
        ),
        ({"sampletemp": 5.0, "sensord": 40.0}, {"sampletemp": 5.0, "sensord": 55.0}),
        ({"chtrans": 0.0, "speed2": 300.0}, {"chtrans": 0.0, "speed2": 0.0}),
        ({"magnetfield": 0.001}, {"magnetfield": -0.002}),
        ({"sample": "No sample", "sampletemp": 5.0}, {"sample": "MnO"}),
    ],
)
def test_jitter_and_logs_that_say_nothing_are_no_change(before, now):
    assert changes(before, now) == []


def test_the_user_names_logs_and_tolerances():
    before, now = {"sampletemp": 5.0, "pressure": 1.0}, {"sampletemp": 5.1, "pressure": 1.5}
    assert changes(before, now, "Pressure=0.1") == ["pressure 1.5, not 1"]
    assert changes(before, now, "pressure=1", "temperature=0.05") == ["temperature 5.1 K, not 5 K"]
    assert changes(before, {"sampletemp": 80.0}, "SampleTemp=inf") == []
    for text in ("pressure", "=1", "pressure=-1", "pressure=nan"):
        with pytest.raises(InputError, match="LOG=TOLERANCE"):
            Tolerances.parse([text])


def test_a_slow_ramp_is_no_jitter_and_each_group_is_one_in_any_order():
    found = groups([run(str(i), sampletemp=5 + 0.15 * i) for i in range(9)], Tolerances())
    assert [len(group.runs) for group in found] == [3, 3, 3]
    assert all(len(groups(group.runs[::-1], Tolerances())) == 1 for group in found)
    assert str(found[0]) == "runs 0, 1, 2 (5.15 K)"


@pytest.mark.parametrize(("degrees", "scale", "count"), [(1.6, 1, 1), (0, 1.01, 1), (90, 1, 2), (0, 1.3, 2)])
def test_a_refined_ub_is_the_same_mounting(degrees, scale, count):
    ub = np.diag([0.2, 0.25, 0.1])
    first, second = (tuple(map(tuple, each)) for each in (ub, scale * rotation([1, 2, 0], degrees) @ ub))
    assert len(groups([run(), run()], Tolerances(), [first, second])) == count
    assert scale != 1 or refinement(first, second) == pytest.approx(degrees)


def test_the_hyspec_runs_are_one_measurement(shared):
    runs = open_data(shared / "data/hyspec-mno/mno_qsample.nxs").provenance.runs
    assert ([len(group.runs) for group in groups(runs, Tolerances())], repeated(runs)) == ([5], [])


@pytest.mark.parametrize(
    ("text", "numbers"),
    [("7", "7"), ("[7, 9]", "7 9"), ("['7', '9']", "7 9"), ("7+8", "7 8"), ("7-9,12", "7 8 9 12"), ("7-1", "7-1")],
)
def test_a_sum_lists_its_runs(text, numbers):
    assert numbers_of(Run(text)) == tuple(numbers.split())


SINGLES = [Run(str(number), 10.0, 600.0) for number in range(100, 105)]


@pytest.mark.parametrize(
    ("runs", "twice", "charge"),
    [
        ([*SINGLES, Run("100", 30.0, 1800.0)], ["100"], 50),
        ([Run("102", 30.0, 1800.0), *SINGLES], ["102"], 50),
        ([*SINGLES, Run("101,102", 20.0)], ["101", "102"], 50),
        ([Run("1", 4.0, start="noon"), Run("1", 10.0, start="noon")], ["1"], 10),
        ([Run("1", 10.0, 600.0)] * 4, [], 40),
        ([Run("1", 10.0), Run("1", 10.0), Run("1", 20.0)], [], 40),
        ([Run("1", 10.0, start="noon", angle=angle) for angle in (0.0, 2.0)], [], 20),
        ([Run("1", 10.0, start=start) for start in ("noon", "dusk")], [], 20),
        ([Run("1", 10.0, start="noon", logs=(("ei", ei),)) for ei in (62.0, 120.0)], [], 20),
    ],
)
def test_the_same_counting_time_is_told_from_the_parts_of_a_run(runs, twice, charge):
    assert (repeated(runs), sum(run.charge for run in counted_once(runs))) == (twice, charge)
