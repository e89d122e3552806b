"""The energy resolution from the instrument's model, and its settings from logs and options."""

import json
import sys

import pytest

from binstop.core.errors import InputError
from binstop.grid.axis import Dimension
from binstop.resolution import models
from tests.resolution.cases import ENERGY, estimated, run

MERLIN = run("MERLIN", ei=62, chopper_speed=600, fermi_type="G")


def energy(*runs, top=0.0, **options):
    return estimated([ENERGY], *runs, options=options, ranges=[(-5, top)])[0]


@pytest.fixture
def resins(monkeypatch):
    pytest.importorskip("resins")
    monkeypatch.setattr(models, "_find_pychop", lambda: False)


@pytest.mark.usefixtures("resins")
class TestWithResins:
    def test_reference_values(self, shared):
        expected = json.loads((shared / "data/sqw-nxspe/expected.json").read_text())
        for case in expected["resolution_fwhm_meV"]["values"]:
            speeds = [str(value) for key, value in case.items() if key.endswith("frequency")]
            chopper = ",".join([case.get("chopper_package", ""), *speeds])
            for top, width in zip(case["energy_transfer"], case["fwhm"], strict=True):
                estimate = energy(top=top, instrument=case["instrument"], ei=case["ei"], chopper=chopper)
                assert estimate.value == pytest.approx(width, rel=5e-3), case

    @pytest.mark.parametrize(
        ("logged", "width"),
        [
            (run("ARCS", ei=100, chtrans=430, speed1=120, speed2=599.98), 4.12),
            (run("SEQ", energyrequest=60, chtrans=-430, speed1=120, speed2=420.01), 1.61),
            (run("CNCS", ei=12, doublediskmode=1, speedrequest1=60, speedrequest4=300), 0.725),
            (run("HYSPEC", ei=25, fermispeed=299.99), 0.973),
            (MERLIN, 2.05),
            (run("MAPS", ei=300, fermi_speed=600, fermi_type="sloppy"), 11.4),
            (run("mari", ei_nominal=66, fermi_speed=350, fermi_type="gd"), 1.86),
            (run("LET", ei=3.7, chopper5_disk1_speed=240, chopper3_speed=120, chopper5_slits="HighFlux"), 0.0808),
        ],
        ids=lambda each: getattr(each, "instrument", ""),
    )
    def test_settings_come_from_the_logs(self, logged, width):
        assert energy(logged).value == pytest.approx(width, rel=5e-3)

    def test_the_region_counts_where_it_is_finest(self):
        assert energy(MERLIN, top=46.5).value == pytest.approx(1.0, rel=5e-3)
        assert energy(MERLIN, top=46.5, bin=["DeltaE=5,1,31"]).value == pytest.approx(1.26, rel=5e-3)
        assert energy(MERLIN, top=31, bin=["DeltaE=5,1,100"]).value == pytest.approx(1.26, rel=5e-3)
        assert "At 58.9 meV" in energy(MERLIN, top=float("inf")).basis

    def test_options_overrule_and_complete_the_logs(self):
        maps = run("MAPS", ei=300, fermi_speed=600)
        assert energy(maps, chopper="s").value == pytest.approx(11.4)
        assert energy(maps, instrument="mer", chopper="G", ei=62).value == energy(MERLIN).value
        assert energy(MERLIN, chopper="400").value > 1.2 * energy(MERLIN).value

    def test_an_unknown_package_is_taken_as_the_finest_and_that_is_said(self):
        maps = run("MAPS", ei=300, fermi_speed=600)
        each = [energy(maps, chopper=package).value for package in "ABS"]
        assert energy(maps).value == min(filter(None, each)) < each[2]
        assert "finest of the packages" in energy(maps).basis

    def test_a_default_frequency_is_said(self):
        assert "pulse remover frequency is the model's default" in energy(run("LET", ei=3.7), chopper="240").basis

    def test_the_lowest_incident_energy_counts(self):
        higher, refitted = (run("MERLIN", ei=ei, chopper_speed=600, fermi_type="G") for ei in (120, 61.5))
        assert energy(higher, MERLIN, refitted) == energy(MERLIN)

    def test_a_setting_that_the_model_refuses_is_no_error(self):
        estimate = energy(run("HYSPEC", ei=500, fermispeed=300))
        assert estimate.value is None
        assert "refuses HYSPEC at 300 Hz, Ei 500 meV" in estimate.basis

    def test_a_package_that_the_instrument_lacks_is_refused(self):
        with pytest.raises(InputError, match=r"no chopper package 'Z'\. Choose one of G, S"):
            energy(MERLIN, chopper="Z,600")


@pytest.mark.parametrize(
    "options", [{"chopper": text} for text in ("", "G,fast", "G,0", "G,nan", "1,2,3")] + [{"instrument": "IN5"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError) as refusal:
        energy(MERLIN, **options)
    assert refusal.value.option in options


@pytest.mark.parametrize(
    ("runs", "advice"),
    [
        ((), "give --instrument (one of ARCS, "),
        ((run("MARI", ei=66),), "give --chopper PACKAGE,HZ."),
        ((run("MARI", fermi_speed=350),), "give --ei."),
        ((run("MARI", ei=66, fermi_speed=0),), "give --chopper"),
        ((run("ARCS", ei=100, chtrans=200, speed1=600, speed2=600),), "give --chopper"),
        ((run("SEQUOIA", ei=60, chtrans=10, vchtrans=2, speed1=600),), "give --chopper"),
    ],
)
def test_what_is_lacking_is_named_and_no_model_is_imported(runs, advice, monkeypatch):
    monkeypatch.setattr(models, "_open_model", pytest.fail)
    estimate = energy(*runs)
    assert (estimate.value, advice in estimate.basis) == (None, True)


def test_an_axis_in_other_units_does_not_get_a_width_in_mev():
    estimate = estimated([Dimension("E", "THz")], MERLIN)[0]
    assert (estimate.value, "convert the axis to meV" in estimate.basis) == (None, True)


_PYCHOP = """
class Instrument:
    def __init__(self, instrument, chopper=None, freq=None):
        assert instrument == "MERLIN" and (freq is None or freq <= [600])
        self.freq = freq

    def getChopperNames(self):
        return ["G", "S"]

    def getResolution(self, Etrans=None, Ei_in=None, frequency=None):
        return (Ei_in - Etrans) * 30 / self.freq[0]
"""


@pytest.fixture
def prefix(tmp_path, monkeypatch):
    """An environment of its own, without resins."""
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(sys, "path", [each for each in sys.path if "scripts" not in each])
    monkeypatch.setattr(models, "_find_resins", lambda: False)
    (tmp_path / "scripts/pychop").mkdir(parents=True)
    (tmp_path / "scripts/pychop/__init__.py").touch()
    hidden = {name: sys.modules.pop(name, None) for name in ("pychop", "pychop.Instruments")}
    yield tmp_path
    for name, module in hidden.items():
        sys.modules.pop(name, None)
        sys.modules.update({name: module} if module else {})


def test_pychop_is_found_in_mantids_scripts(prefix):
    (prefix / "scripts/pychop/Instruments.py").write_text(_PYCHOP)
    estimate = energy(MERLIN, top=22)
    assert (estimate.value, "Mantid's PyChop" in estimate.basis) == (2.0, True)


def test_a_broken_model_is_named(prefix):
    (prefix / "scripts/pychop/Instruments.py").write_text("import no_such_module")
    assert "mend Mantid's PyChop" in energy(MERLIN).basis


def test_another_pychop_is_no_model(prefix):
    assert "pip install 'binstop[resins]'" in energy(MERLIN).basis
    assert "pychop" not in sys.modules
