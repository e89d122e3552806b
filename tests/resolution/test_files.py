"""The estimate of files, and how `binstop info` shows it."""

import shlex
from dataclasses import replace

import numpy as np
import pytest

from binstop.grid.axis import Axis
from binstop.grid.region import Region
from binstop.io.estimating import estimate_resolution
from binstop.io.formats import open_data
from binstop.io.source import EventSource
from binstop.runs.events import Chunk
from tests.commands import as_json, printed, refusal
from tests.resolution.cases import POWDER
from tests.savemd import write_events, write_histogram

HYSPEC = ["--q-axes", "1,1,0", "0,0,1", "1,-1,0"]


def powder(count=20_000, seed=0):
    """With an elastic line 1.5 meV wide."""
    random = np.random.default_rng(seed)
    energies = np.r_[random.normal(0, 1.5 / 2.35482, count // 2), random.uniform(-10, 30, count // 2)]
    return np.c_[random.uniform(1, 6, count), energies], np.ones(count), np.ones(count)


@pytest.fixture
def events(tmp_path):
    return write_events(tmp_path / "powder.nxs", POWDER, [powder()])


def test_info_says_what_it_knows_and_what_to_give(events):
    q, energy = as_json("info", events)["resolution_estimate"]
    assert (q["axis"], q["value"], "--ei" in q["basis"]) == ("|Q|", None, True)
    assert (energy["value"], "wide side, which stops early" in energy["basis"]) == (pytest.approx(1.5, rel=0.05), True)
    assert "(add |Q| yourself)" in printed("info", events)


def test_info_prints_an_option_that_a_shell_leaves_whole(events):
    words = ["info", events, "--ei", 40, "--divergence", 1]
    q, energy = (each["value"] for each in as_json(*words)["resolution_estimate"])
    (line,) = (line for line in printed(*words).splitlines() if "--resolution" in line)
    assert shlex.split(line) == ["--resolution", f"|Q|={q:g},DeltaE={energy:g}"]
    assert "'|Q|" in line
    assert "--resolution DeltaE=" in printed(*words, "--bin", "|Q|=2,3")


def test_info_adds_up_event_files_but_no_histograms(events, tmp_path):
    other = write_events(tmp_path / "other.nxs", POWDER, [powder(1000, 1)])
    assert as_json("info", events, other)["events"] == 21_000
    histogram = write_histogram(tmp_path / "h.nxs", [Axis("x", 0, 1, 4)], np.ones(4), np.ones(4))
    assert "one at a time" in refusal("info", events, histogram)


def test_a_histogram_gives_what_its_events_give(events, tmp_path):
    axes = [Axis("|Q|", 1, 0.1, 50, units="Angstrom^-1"), Axis("DeltaE", -10, 0.2, 200, units="meV")]
    counts = np.histogramdd(powder()[0], [axis.edges() for axis in axes])[0]
    region = Region(ei=40, divergence=1)
    binned, listed = (
        [each.value for each in estimate_resolution([open_data(path)], region)]
        for path in (write_histogram(tmp_path / "h.nxs", axes, counts, counts), events)
    )
    assert binned == pytest.approx(listed, rel=0.1)


@pytest.mark.parametrize(("thorough", "most"), [(False, 400_000), (True, 31_000_000)])
@pytest.mark.parametrize("rows", [None, 10**12])
def test_only_so_much_is_read_of_any_amount(thorough, most, rows):
    chunk, read = Chunk(*powder(100_000)), []

    def endless():
        while True:
            read.append(len(chunk.signal))
            yield chunk

    source = EventSource(label="", kind="", dimensions=POWDER, readers=(endless,) * 1000, rows=rows)
    estimates = estimate_resolution([source] * 50, Region(), thorough=thorough)
    assert (estimates[1].value, sum(read) <= most) == (pytest.approx(1.5, rel=0.05), True)


def test_a_part_of_sorted_events_is_not_taken_for_the_line():
    coordinates, signal, variance = powder(600_000)
    rows = Chunk(coordinates[coordinates[:, 1].argsort()], signal, variance)
    parts = [rows.take(part) for part in np.split(np.arange(600_000), 6)]
    source = EventSource(
        label="",
        kind="",
        dimensions=POWDER,
        readers=(parts.__iter__,),
        rows=600_000,
        extents=np.array([[0, 7], [-10, 30]]),
    )
    quick, thorough = (estimate_resolution([source], Region(), thorough=each)[1] for each in (False, True))
    assert (quick.value, "too large" in quick.basis, thorough.value) == (None, True, pytest.approx(1.5, rel=0.02))


def test_a_file_that_cannot_be_read_is_no_failure(events):
    source = open_data(events)
    events.write_bytes(b"gone")
    assert [each.value for each in estimate_resolution([source], Region())] == [None, None]


def test_the_limits_of_a_file_count_until_the_user_gives_others(events):
    source = replace(open_data(events), default_bin=("0=2,3",))
    assert "Integrated" in estimate_resolution([source], Region())[0].basis
    assert "Integrated" not in estimate_resolution([source], Region(bin=["0=2,0.1,3"]))[0].basis


@pytest.mark.parametrize(
    ("name", "chopper", "fitted", "modelled"),
    [("MER40877_Ei62.00meV_Rings", "G,600", 2.77, 2.05), ("MAP30475_Ei300.00meV_Rings", "S,600", 15.5, 11.4)],
)
def test_measured_powders(shared, name, chopper, fitted, modelled):
    path = shared / f"data/sqw-nxspe/{name}.nxspe"
    assert as_json("info", path)["resolution_estimate"][1]["value"] == pytest.approx(fitted, rel=0.1)
    pytest.importorskip("resins")
    estimates = as_json("info", path, "--chopper", chopper, "--bin", "DeltaE=-9,1,0")["resolution_estimate"]
    assert estimates[1]["value"] == pytest.approx(modelled, rel=0.02)


def test_measured_crystal(shared):
    folder = shared / "data/hyspec-mno"
    facts = as_json("info", folder / "mno_qsample.nxs", *HYSPEC)
    assert facts["angles"] == pytest.approx([19, 21, 23, 27, 29], abs=0.02)
    projected = [each["value"] for each in facts["resolution_estimate"]]
    assert projected[3] == pytest.approx(1.2, rel=0.05)
    in_hkl = [each["value"] for each in as_json("info", folder / "mno_hkl.nxs")["resolution_estimate"]]
    assert in_hkl == pytest.approx(projected, rel=0.06)
