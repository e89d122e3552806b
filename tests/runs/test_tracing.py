"""The tracer against dense sampling, and the exposure of event files against the simulator's and Mantid's."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binstop import Axis, load
from binstop.core import accelerator
from binstop.runs import tracing
from binstop.runs.geometry import Detectors, rotation, wavenumber
from binstop.runs.silence import dead, filled_in, in_groups
from binstop.runs.solid_angles import solid_angles
from binstop.runs.tracing import Lines, trace
from binstop.simulation import Experiment
from binstop.simulation.flaws import DeadTubes, Mask
from binstop.simulation.savemd import write_events
from tests.commands import as_json
from tests.samples import HYSPEC_BINS, HYSPEC_Q_AXES, hyspec_pairs

EI = 30.0


def misfit(ours, theirs):
    """Σ|difference| over Σ, after one common factor."""
    return np.abs(ours * theirs.sum() / ours.sum() - theirs).sum() / theirs.sum()


def random_lines(random, powder):
    count = 12
    directions = Detectors.from_angles(
        range(count), random.uniform(3, 140, count), random.uniform(-180, 180, count)
    ).directions
    directions[0] = [1, 0, 0]  # Parallel to walls.
    frame = (
        None
        if powder
        else np.eye(3)
        if random.random() < 0.3
        else rotation(random.normal(size=3), 40) * random.uniform(0.7, 1.3, 3)
    )
    slowest, fastest = wavenumber(EI - np.array([random.uniform(15, 29, count), random.uniform(-10, 5, count)]))
    return Lines(EI, frame, directions, slowest, fastest, random.uniform(0.5, 2, count))


def random_axes(random, powder):
    spans = [(0.5, 6.0)] if powder else [(-3.1, 2.9), (-2.7, 3.3), (0.3, 6.0)]
    sizes = random.integers(1, 9, len(spans) + 1)
    return [Axis("x", low, (high - low) / n, int(n)) for (low, high), n in zip([*spans, (-2, 33)], sizes, strict=True)]


def sampled(axes, lines, samples=20_000):
    low, high = (EI - 2.0721246 * k**2 for k in (lines.fastest, lines.slowest))
    energy = low[:, None] + (high - low)[:, None] * (np.arange(samples) + 0.5) / samples
    q = [0, 0, wavenumber(EI)] - wavenumber(EI - energy)[..., None] * lines.directions[:, None]
    q = np.linalg.norm(q, axis=2, keepdims=True) if lines.frame is None else q @ lines.frame.T
    points = np.dstack([q, energy]).reshape(-1, len(axes))
    weights = np.repeat(lines.weights * (high - low) / samples, samples)
    return np.histogramdd(points, [axis.edges() for axis in axes], weights=weights)[0]


@pytest.mark.parametrize(("powder", "compiled"), [(True, False), (False, False), (False, True)])
@pytest.mark.parametrize("seed", range(3))
def test_tracing_equals_dense_sampling(seed, powder, compiled, monkeypatch):
    monkeypatch.setattr(tracing, "_COMPILED_FROM_STEPS", 0 if compiled else np.inf)
    assert not compiled or accelerator.kernels("runs")
    random = np.random.default_rng(seed)
    axes, lines = random_axes(random, powder), random_lines(random, powder)
    np.testing.assert_allclose(trace(axes, [lines, lines]), 2 * sampled(axes, lines), atol=0.03)


@given(st.integers(0, 2**32), st.booleans())
def test_a_part_of_a_grid_gets_its_part_of_the_exposure(seed, powder):
    random = np.random.default_rng(seed)
    axes, lines = random_axes(random, powder), [random_lines(random, powder)]
    firsts = [int(random.integers(axis.size)) for axis in axes]
    part = [
        replace(a, start=a.start + i * a.step, size=int(random.integers(1, a.size - i + 1)))
        for a, i in zip(axes, firsts, strict=True)
    ]
    window = tuple(slice(i, i + axis.size) for i, axis in zip(firsts, part, strict=True))
    np.testing.assert_allclose(trace(part, lines), trace(axes, lines)[window], atol=1e-9)


def test_silent_pixels_are_filled_in_along_their_tubes():
    tube, height = np.divmod(np.arange(40 * 64), 64)
    positions = np.stack([np.sin(0.2 + tube / 100), (height - 31.5) / 200, np.cos(0.2 + tube / 100)], axis=1)
    every = Detectors(1000 * tube + height, positions / np.linalg.norm(positions, axis=1, keepdims=True))
    seen = np.random.default_rng(0).random(len(tube)) < 0.5
    seen[[0, -1]] = True
    found = filled_in(Detectors(every.numbers[seen], every.directions[seen]))
    np.testing.assert_array_equal(found.numbers, every.numbers)
    np.testing.assert_allclose(found.directions, every.directions, atol=5e-4)


@pytest.mark.parametrize("rate", [0.4, 3, 100])
def test_silence_by_chance_is_told_from_a_dead_tube(rate):
    counts = np.random.default_rng(0).poisson(rate, 20_000).astype(float)
    counts[5000:5128] = 0
    found = np.flatnonzero(dead(counts))
    assert set(range(5000, 5128)) <= set(found) <= set(range(4985, 5143))


def test_silence_where_the_sample_is_dark_is_not_taken_for_death():
    due = 0.4 + 8 * np.sin(np.arange(4000) / 64) ** 4
    runs = np.random.default_rng(0).poisson(due, (20, 4000)).astype(float)
    assert not any(dead(counts, len(runs)).any() for counts in runs)
    runs[0, 100:132] = 0
    assert dead(runs[0], len(runs))[100:132].all()


def test_of_grouped_pixels_only_the_one_that_counts_has_exposure():
    counts = np.random.default_rng(0).poisson(4, 20_000) * (np.arange(20_000) % 4 == 0)
    assert np.all(in_groups(counts.astype(float))[1::4])
    assert not in_groups(np.random.default_rng(0).poisson(0.2, 20_000).astype(float)).any()


def wedge(sample="featureless", setup="cylinder", **fields):
    experiment = Experiment(sample, setup, counts=3e4, **fields)
    return replace(experiment, angles=experiment.angles[18:22], lengths=(1, 0.3, 2, 1))


@pytest.mark.parametrize(
    ("experiment", "layout"),
    [
        (wedge(), {}),
        (wedge(), {"table": False, "goniometer_column": False}),
        (wedge(q_convention="Crystallography", tilts=(7, -4)), {}),
        (wedge(flaws=(DeadTubes((30, 31, 50)), Mask(tuple(range(1300, 1400))))), {}),
        (wedge(setup="banks"), {}),
        (wedge(setup="banks", vanadium=True), {"table": False}),
        (Experiment("powder_featureless", counts=3e4), {}),
        (Experiment("powder_featureless", counts=3e4), {"table": False}),
    ],
    ids=["table", "events", "tilted", "dead and masked", "solid angle", "vanadium", "powder", "powder from events"],
)
def test_event_files_give_the_true_exposure(experiment, layout, tmp_path):
    runs = experiment.measure(np.random.default_rng(0))
    write_events(tmp_path / "merged.nxs", runs[:2], **layout)
    write_events(tmp_path / "rest.nxs", runs[2:], **layout)
    histogram = load([tmp_path / "merged.nxs", tmp_path / "rest.nxs"], **experiment.options)
    silent = np.isin(
        experiment.instrument.pixels.tubes, [t for flaw in experiment.flaws for t in getattr(flaw, "tubes", ())]
    )
    truth = replace(experiment, flaws=(*experiment.flaws, Mask(tuple(experiment.instrument.pixels.numbers[silent]))))
    # The files do not say how large each pixel is, or how it faces the sample.
    assert misfit(histogram.exposure, truth.exposure(histogram.axes, samples=8)) < 0.05
    assert any("traced" in note for note in histogram.provenance.notes)


def test_a_table_gives_the_solid_angles_of_round_tubes_in_flat_banks():
    pixels = wedge(setup="banks").instrument.pixels
    table = Detectors(pixels.numbers, pixels.directions, pixels.distances)
    counts = np.random.default_rng(0).poisson(50 * pixels.solid_angles).astype(float)
    assert misfit(solid_angles(table, counts), pixels.solid_angles) < 0.015
    assert np.all(solid_angles(table, counts / pixels.solid_angles) == 1)


def test_pixels_that_were_only_guessed_at_are_not_named_as_dead(tmp_path):
    """The outer tubes of a flat bank reach less high than their neighbours."""
    experiment = replace(wedge(setup="banks", vanadium=True), counts=1e5)
    write_events(tmp_path / "runs.nxs", experiment.measure(np.random.default_rng(0)), table=False)
    assert load(tmp_path / "runs.nxs", **experiment.options).provenance.flaws == []


@pytest.fixture
def one_run(tmp_path):
    experiment = wedge()
    write_events(path := tmp_path / "run.nxs", experiment.measure(np.random.default_rng(0))[2:3])
    return experiment, path


def test_a_rotation_that_was_not_recorded_is_named(one_run):
    experiment, path = one_run
    with h5py.File(path, "r+") as file:
        rows = file["MDEventWorkspace/event_data/event_data"]
        values = rows[()]
        values[::2, -4:-1] = values[::2, -4:-1] @ rotation([0, 1, 0], 3).T
        rows[...] = values
    histogram = load(path, **experiment.options)
    assert histogram.exposure is None
    assert any("turned during the run" in note for note in histogram.provenance.notes)


def test_each_recorded_pose_is_traced(tmp_path):
    experiment = replace(wedge(), lengths=(1, 1, 1, 1))
    write_events(path := tmp_path / "run.nxs", experiment.measure(np.random.default_rng(0)))
    with h5py.File(path, "r+") as file:  # Make the four runs the poses of one.
        group = file["MDEventWorkspace"]
        for index in range(4):
            group.move(f"experiment{index}/logs/goniometer", f"experiment0/logs/goniometers/goniometer{index}")
        for index in range(1, 4):
            del group[f"experiment{index}"]
        rows = group["event_data/event_data"]
        rows[:, 3], rows[:, 2] = rows[:, 2], 0
    histogram = load(path, **experiment.options)
    assert misfit(histogram.exposure, experiment.exposure(histogram.axes, samples=8)) < 0.04


def test_runs_with_the_detectors_moved_keep_their_own(one_run, tmp_path):
    _, path = one_run
    (moved := tmp_path / "moved.nxs").write_bytes(path.read_bytes())
    with h5py.File(moved, "r+") as file:  # The mirror image: the same detectors on the other side of the beam.
        run = file["MDEventWorkspace/experiment0"]
        del run["instrument/physical_detectors"]
        run["logs/goniometer/axis0/angle"][...] *= -1
        file["MDEventWorkspace/event_data/event_data"][:, -4] *= -1
    options = {"bin": ["0=-4,0.2,4", "1=-1,1", "2=-4,0.2,4", "3=3,1,15"]}
    apart = sum(load(each, **options).exposure for each in (path, moved))
    assert misfit(load([path, moved], **options).exposure, apart) < 0.01


def test_there_is_no_exposure_beyond_the_files_extents_or_in_its_masked_boxes(one_run):
    experiment, path = one_run
    whole = load(path, **experiment.options)
    with h5py.File(path, "r+") as file:
        group = file["MDEventWorkspace"]
        declared = group.attrs["dimension3"].decode()
        upper = declared.split("<UpperBounds>")[1].split("<")[0]
        group.attrs["dimension3"] = np.bytes_(declared.replace(f"<UpperBounds>{upper}", "<UpperBounds>10"))
        boxes = group["box_structure"]
        masked = {
            "box_type": 1,
            "box_event_index": [0, 0],
            "box_signal_errorsquared": [np.nan] * 2,
            "extents": [-9, 9] * 3 + [6, 7],
        }
        for name, row in masked.items():
            boxes[name] = np.concatenate(
                [boxes.pop(name)[()], np.array([row]).astype(np.uint64 if "index" in name else float)]
            )
    by_energy, edges = load(path, **experiment.options).exposure.sum(axis=(0, 1, 2)), whole.axes[3].edges()
    cut = ((edges[1:] > 6.001) & (edges[:-1] < 6.999)) | (edges[:-1] > 10.001)
    kept = ~cut & (edges[1:] < 10)
    assert not by_energy[cut].any()
    np.testing.assert_allclose(by_energy[kept], whole.exposure.sum(axis=(0, 1, 2))[kept])


@pytest.mark.parametrize("events", ["mno_qsample.nxs", "mno_hkl.nxs"])
def test_the_hyspec_runs_get_mantids_normalisation(events, shared):
    data, norms = hyspec_pairs(shared)
    theirs = load(data, norm=norms)
    ours = load(sorted((shared / "data/hyspec-mno").glob(events)), bin=HYSPEC_BINS, q_axes=HYSPEC_Q_AXES)
    assert misfit(ours.exposure, theirs.exposure) < 1e-4
    assert ours.signal.sum() == pytest.approx(theirs.signal.sum())
    assert ours.corrected().signal.sum() == pytest.approx(ours.signal.sum(), rel=0.05)


@pytest.mark.parametrize(
    ("events", "norm"),
    [("mdnorm/run178921_mde", "mdnorm/plain_norm"), ("hyspec-mno/run178926_events", "hyspec-mno/run178926_norm")],
)
def test_a_single_run_gets_mantids_normalisation(events, norm, shared):
    ours = load(shared / f"data/{events}.nxs", bin=HYSPEC_BINS, q_axes=HYSPEC_Q_AXES)
    assert misfit(ours.exposure, load(shared / f"data/{norm}.nxs").signal) < 0.02


def test_lean_events_say_what_they_lack(shared):
    notes = as_json("optimize", shared / "data/mantid-written/b_event4d_lean.nxs", "--search", "exhaustive")["notes"]
    assert "The exposure cannot be traced: lean events do not name their run and detector." in notes
