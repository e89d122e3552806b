"""Saved runs hold what was counted."""

import xml.etree.ElementTree as ET

import h5py
import numpy as np
import pytest

from binstop import load
from binstop.io.md_runs import read_geometries, read_provenance
from binstop.simulation.definition import definition
from binstop.simulation.nxspe import write_nxspe
from binstop.simulation.savemd import write_events
from tests.simulation.small import SMALL, small


def difference(found, due):
    return np.abs(found - due).sum() / due.sum()


@pytest.mark.parametrize(
    ("experiment", "layout"),
    [
        (small(), {}),
        (small(setup="banks", tilts=(8.0, 20.0)), {"table": False, "goniometer_column": False}),
        (small(setup="banks", q_convention="Crystallography"), {}),
        (small("powder_magnons", angles=[0, 0]), {"goniometer_column": False}),
    ],
)
def test_event_files_give_the_experiments_histogram_merged_or_not(tmp_path, experiment, layout):
    runs = experiment.measure(np.random.default_rng(0))
    write_events(tmp_path / "merged.nxs", runs, **layout)
    for index, run in enumerate(runs):
        write_events(tmp_path / f"run{index}.nxs", [run], **layout)
    for files in (tmp_path / "merged.nxs", sorted(tmp_path.glob("run*"))):
        found, due = load(files, normalization="none", **experiment.options), experiment.histogram(runs)
        assert [(axis.name, axis.start, axis.step) for axis in found.axes] == [
            (a.name, a.start, a.step) for a in due.axes
        ]
        assert difference(found.signal, due.signal) < 2e-3
        assert difference(found.variance, due.variance) < 2e-3


@pytest.mark.parametrize("table", [True, False])
def test_an_event_file_says_how_its_runs_were_measured(tmp_path, table):
    random, logs = np.random.default_rng(1), {"FermiSpeed": [299.0, 301.0], "run_title": "5 Å", "SampleTemp": None}
    runs = small(setup="banks", tilts=(8.0, 20.0), logs=logs).with_flaws(random, "mask").measure(random)
    write_events(tmp_path / "a.nxs", runs, table=table)
    with h5py.File(tmp_path / "a.nxs") as file:
        provenance, geometries = read_provenance(file["MDEventWorkspace"]), read_geometries(file["MDEventWorkspace"])
    assert (provenance.runs, provenance.ub) == (tuple(run.run for run in runs), runs[0].ub)
    assert (runs[0].run.log("fermispeed"), runs[0].run.title, runs[0].run.log("sampletemp")) == (300.0, "5 Å", None)
    for found, due in zip(geometries, (run.geometry for run in runs), strict=True):
        assert (found.incident_energy, found.energy_range) == (due.incident_energy, due.energy_range)
        assert found.masked.tolist() == due.masked.tolist() != []
        np.testing.assert_allclose(found.rotations, due.rotations, atol=1e-12)
        assert (found.detectors is not None) == table
        if table:
            np.testing.assert_allclose(found.detectors.directions, due.detectors.directions, atol=1e-12)


@pytest.mark.parametrize("counts", [5000, 1e-9])
def test_every_event_lies_in_its_box(tmp_path, counts):
    runs = small(counts=counts).measure(np.random.default_rng(2))
    write_events(tmp_path / "a.nxs", runs)
    with h5py.File(tmp_path / "a.nxs") as file:
        rows, boxes = file["MDEventWorkspace/event_data/event_data"][()], file["MDEventWorkspace/box_structure"]
        index, extents = boxes["box_event_index"][()].astype(int), boxes["extents"][()]
    assert index[:, 1].sum() == len(rows) == sum(len(run.weight) for run in runs)
    limits = extents.repeat(index[:, 1], axis=0)
    assert np.all((limits[:, 0::2] <= rows[:, 5:]) & (rows[:, 5:] <= limits[:, 1::2]))
    for number, run in enumerate(runs):
        assert np.sort(rows[rows[:, 2] == number, 4]).tolist() == np.sort(run.detector).tolist()


@pytest.mark.parametrize("setup", SMALL)
def test_the_instrument_definition_puts_each_detector_in_its_place(setup):
    instrument = SMALL[setup].instrument
    root, positions = ET.fromstring(definition(instrument)), []
    for bank in root.iter("idlist"):
        column = root.find(f"type[@name='{bank.get('idname')}-tube']//locations")
        heights = np.linspace(float(column.get("y")), float(column.get("y-end")), int(column.get("n-elements")))
        for tube in root.findall(f"type[@name='{bank.get('idname')}']//location"):
            positions += [(float(tube.get("x")), height, float(tube.get("z"))) for height in heights]
    numbers = [n for each in root.iter("id") for n in range(int(each.get("start")), int(each.get("end")) + 1)]
    assert numbers == instrument.pixels.numbers.tolist() == sorted(set(numbers))
    np.testing.assert_allclose(
        positions, instrument.pixels.directions * instrument.pixels.distances[:, None], atol=1e-8
    )


def test_nxspe_files_of_unequal_runs_show_the_same_intensity_with_unequal_errors(tmp_path):
    random, totals, variances = np.random.default_rng(3), [], []
    experiment = small(angles=[50, 50], lengths=[1, 4], counts=50_000, vanadium=True).with_flaws(random, "mask")
    for run in experiment.measure(random):
        write_nxspe(tmp_path / "a.nxspe", run)
        with h5py.File(tmp_path / "a.nxspe") as file:
            (entry,) = file.values()
            data, error, edges = (entry["data"][name][()] for name in ("data", "error", "energy"))
            assert (entry["NXSPE_info/psi"][0], entry["NXSPE_info/fixed_energy"][0]) == (50, 25)
        assert np.flatnonzero(np.isnan(data).any(axis=1)).tolist() == run.masked.tolist()
        assert np.nansum(data * np.diff(edges)) * run.charge == pytest.approx(run.weight.sum(dtype=float))
        totals.append(np.nansum(data))
        variances.append(np.nansum(error**2))
    assert totals[0] / totals[1] == pytest.approx(1, rel=0.03)
    assert variances[0] / variances[1] == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("setup", SMALL)
def test_nxspe_files_put_the_crystal_where_its_events_are(tmp_path, setup):
    experiment = small(setup=setup, tilts=(8.0,), angles=[45])
    runs, edges = experiment.measure(np.random.default_rng(4)), np.linspace(*experiment.mount.energy_limits, 1093)
    write_nxspe(tmp_path / "a.nxspe", runs[0], edges=edges)
    found = load(tmp_path / "a.nxspe", **experiment.options, **experiment.lattice_options).signal
    due = experiment.histogram(runs).signal
    assert difference(found / found.sum(), due / due.sum()) < 0.02
