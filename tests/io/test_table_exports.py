"""Binned exports, McStas lists and triple-axis scans, laid out as their programs write them."""

import contextlib
import io

import numpy as np
import pytest

from binstop import Axis, InputError, load, optimize
from binstop.io.formats import open_data
from binstop.io.tables import array_table, open_table, table_source
from tests.samples import names
from tests.savemd import write_histogram

pytestmark = pytest.mark.filterwarnings("error")

Q, ENERGY = Axis("H", -0.13, 0.02, 40), Axis("DeltaE", -2.05, 0.3, 50)
RESOLUTION = (0.07, 0.95)
X, Y = (each.ravel() for each in np.meshgrid(*(a.edges()[1:] - a.step / 2 for a in (Q, ENERGY)), indexing="ij"))
RATE = 1 + 6 * np.exp(-((Y - 5 - 6 * X) ** 2)) + 300 * np.exp(-((Y / 0.4) ** 2))
COUNTS = np.random.default_rng(1).poisson(RATE).astype(float)
EXPOSURE = np.random.default_rng(2).uniform(500, 2000, len(X))
SIGNAL, ERROR = COUNTS / EXPOSURE, np.sqrt(COUNTS) / EXPOSURE
CUT = slice(ENERGY.size)
UNMEASURED = (X > 0.5) & (Y > 10.5)


def rows(*columns, fmt="%.6e", delimiter=" "):
    text = io.StringIO()
    np.savetxt(text, np.column_stack(np.broadcast_arrays(*columns)), fmt, delimiter)
    return text.getvalue()


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="export.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return saved


@pytest.fixture
def read(saved):
    """Text to its source, and the coordinates, signal and variance of all rows."""

    def read(text, **options):
        source = table_source(open_table(saved(text), **options))
        return source, *map(np.concatenate, zip(*(chunk[:3] for chunk in source.chunks()), strict=True))

    return read


def axes(source):
    return [(each.name, each.units) for each in source.dimensions]


def notes(source):
    return " ".join(source.provenance.notes)


@pytest.mark.parametrize(
    ("header", "values_first", "expected"),
    [
        (
            '# MSlice Slice of workspace "MAR1"\n'
            "# ($|Q|$ ($\\mathrm{\\AA}^{-1}$)) (Energy Transfer (meV)) (Signal) (Error)\n",
            False,
            [("|Q|", "Å^-1"), ("Energy Transfer", "meV")],
        ),
        ("# Intensity Error [H,0,0] DeltaE\n#  shape: 40x50\n", True, [("[H,0,0]", ""), ("DeltaE", "")]),
        ("", True, [("x2", ""), ("x3", "")]),
        ("", False, [("x0", ""), ("x1", "")]),
        ("#X label:H\n#Y label:w\n#Y unit:meV\n#Z label:S\n", True, [("H", ""), ("w", "meV")]),
        ("#X label:H\n#Y label:w\n#Y unit:meV\n#Z label:S\n", False, [("H", ""), ("w", "meV")]),
        ("Q E S dS\n", False, [("Q", ""), ("E", "")]),
        ("Q hw Intensity E\n", False, [("Q", ""), ("hw", "")]),
        ("Q E I dI\n", False, [("Q", ""), ("E", "")]),
        ("Q E z error\n", False, [("Q", ""), ("E", "")]),
    ],
)
def test_a_slice(read, header, values_first, expected):
    body = rows(SIGNAL, ERROR, X, Y) if values_first else rows(X, Y, SIGNAL, ERROR)
    source, coordinates, signal, variance = read(header + body)
    assert axes(source) == expected
    assert [(a.start, a.step, a.size) for a in source.grid] == [(a.start, a.step, a.size) for a in (Q, ENERGY)]
    np.testing.assert_allclose(coordinates, np.column_stack([X, Y]), atol=1e-6)
    np.testing.assert_allclose([signal, variance], [SIGNAL, ERROR**2], rtol=1e-5)
    assert source.flagged_as_pixels
    assert "is taken as the weight, and column" in notes(source)


@pytest.mark.parametrize(
    ("header", "name"),
    [
        (
            '# MSlice Cut of workspace "a"\n# Cut axis: DeltaE,-2,13,0.3\n# Integration axis: |Q|,1,2,0\n'
            "# (Energy Transfer (meV)) (Signal) (Error)\n",
            "Energy Transfer",
        ),
        ("#X label:EnergyTransfer\n#X unit:meV\n#Y label:Rate\n#Y unit:a.u.\n#Label:cut\n", "EnergyTransfer"),
        ("# energy_transfer [meV]  Y [dimensionless]        E [dimensionless]\n", "energy_transfer"),
        ("# w [meV]                Y                        E\n", "w"),
        ("# Format: McCode with text headers\n# type: array_1d(50)\n# variables: dE I I_err\n", "dE"),
    ],
)
@pytest.mark.parametrize("energies", [Y[CUT], np.geomspace(1, 30, ENERGY.size)])
def test_a_cut_along_energy(read, header, name, energies):
    source, _, signal, variance = read(header + rows(energies, SIGNAL[CUT], ERROR[CUT]))
    assert [(each.name, each.is_energy) for each in source.dimensions] == [(name, True)]
    np.testing.assert_allclose([signal, variance], [SIGNAL[CUT], ERROR[CUT] ** 2], rtol=1e-5)
    assert source.flagged_as_pixels
    assert f"{name} is taken as energy transfer" in notes(source)


@pytest.mark.parametrize("options", [{"weight": "2"}, {"error": "3"}, {"columns": ["0", "1"]}])
def test_one_chosen_role_does_not_turn_the_others_into_axes(read, options):
    source, _, _, variance = read(rows(X, Y, SIGNAL, ERROR), **options)
    assert len(source.dimensions) == 2
    np.testing.assert_allclose(variance, ERROR**2, rtol=1e-5)
    assert "judged from the layout" in notes(source)


def test_a_guess_can_be_overruled(read):
    source, _, signal, _ = read(rows(X, Y, SIGNAL, ERROR), weight="none")
    assert (len(source.dimensions), set(signal)) == (4, {1})
    assert "each row is one neutron" in notes(source)


def test_counts_with_their_errors_are_known_in_any_order_of_rows(read):
    order = np.random.default_rng(0).permutation(len(X))
    source, _, signal, _ = read(rows(*(each[order] for each in (COUNTS, np.sqrt(COUNTS), X, Y))))
    assert (len(source.grid), signal.sum()) == (2, COUNTS.sum())


def test_cells_given_by_the_mean_position_of_their_pixels(saved):
    shifts = np.tile(np.random.default_rng(0).uniform(-0.25, 0.25, ENERGY.size), Q.size)
    histogram = load(saved(rows(SIGNAL - 0.002, ERROR, X, Y + ENERGY.step * shifts)))
    assert [axis.step for axis in histogram.axes] == pytest.approx([Q.step, ENERGY.step], rel=0.01)
    np.testing.assert_allclose(histogram.signal.ravel(), SIGNAL - 0.002, rtol=1e-5)


def test_a_slice_with_uneven_steps(read):
    source, *_ = read(rows(SIGNAL, ERROR, X, np.exp(Y / 4)))
    assert (len(source.dimensions), source.flagged_as_pixels, source.grid) == (2, True, ())


def test_columns_that_follow_an_axis_or_count_pixels_are_no_axes(read):
    body = rows(X, 2 * X, Y, SIGNAL, ERROR, np.rint(EXPOSURE))
    source, *_ = read("H K E signal error npix\n" + body)
    assert axes(source) == [("H", ""), ("E", "")]
    assert "without the columns 1 'K', 5 'npix'" in notes(source)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("count", [12, 60, 3000])
@pytest.mark.parametrize("digits", [1, 6])
def test_neutrons_are_not_taken_for_an_export(seed, count, digits):
    events = np.random.default_rng(seed).uniform(0, 3, (count, 4)).round(digits)
    for table in (events, events[events[:, 0].argsort()], events[:, :3], events[:, :2]):
        source = table_source(array_table(table))
        assert (len(source.dimensions), source.flagged_as_pixels) == (table.shape[1], False)


@pytest.mark.parametrize(
    "mark",
    ["nan,nan", "-1e20,-1", "1e32,0", "1e100,1e100", "-1e30,0", "-1,0", "9999,0", "0,-1", "inf,inf", ",", "NA,NA"],
)
@pytest.mark.parametrize("header", ["", "H,E,intensity,error\n"])
def test_marked_cells_are_unmeasured_and_zeros_are_measured(saved, header, mark):
    lines = zip(rows(X, Y, delimiter=",").split(), rows(SIGNAL, ERROR, delimiter=",").split(), UNMEASURED, strict=True)
    histogram = load(saved(header + "".join(f"{place},{mark if lost else value}\n" for place, value, lost in lines)))
    np.testing.assert_array_equal(histogram.exposure.ravel(), ~UNMEASURED)
    np.testing.assert_allclose(histogram.signal.ravel(), np.where(UNMEASURED, 0, SIGNAL), rtol=1e-5)
    assert "mark a cell as unmeasured" in notes(histogram)


def test_a_table_without_a_measured_row_is_refused(read):
    with pytest.raises(InputError, match=r"every row is marked.*--error none"):
        read("E,signal,error\n1.5,2,\n2.5,3,\n")


def test_minus_one_among_counts_is_a_mark(read):
    _, _, signal, variance = read("H E counts\n" + rows(X, Y, np.where(UNMEASURED, -1, COUNTS)))
    assert signal.tolist() == variance.tolist() == COUNTS[~UNMEASURED].tolist()


def test_negative_and_very_large_intensities_are_data(read):
    signal = 1e14 * (SIGNAL - 0.002)
    source, _, found, _ = read("H E signal variance\n" + rows(X, Y, signal, (1e14 * (ERROR + 0.001)) ** 2))
    np.testing.assert_allclose(found, signal, rtol=1e-5)
    assert "unmeasured (" not in notes(source)


def test_a_mark_beyond_the_first_rows_is_noted():
    table = np.column_stack([np.arange(0.5, 2**18 + 9), np.ones(2**18 + 9)])
    table[-1, 1] = 1e100
    source = table_source(array_table(table, weight="1"))
    assert (source.grid[0].size, sum(chunk.signal.sum() for chunk in source.chunks())) == (len(table), len(table) - 1)
    assert "mark a cell as unmeasured" in notes(source)


@pytest.mark.parametrize("heading", ["intensity", "detector", "I", "signal", "weight", "z"])
def test_whole_numbers_without_errors_are_counts(read, heading):
    text = f"H E {heading}\n" + rows(X, Y, COUNTS)
    source, _, signal, variance = read(text)
    assert signal.tolist() == variance.tolist() == COUNTS.tolist()
    assert "whole numbers as counts" in notes(source)
    assert read(text, error="none")[3].tolist() == (COUNTS**2).tolist()


def test_whole_weights_of_single_events_are_counts_only_on_request(read):
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 4, 100)
    text = "E weight\n" + rows(rng.random(100), weights)
    assert read(text)[3].tolist() == (weights**2).tolist()
    assert read(text, error="sqrt")[3].tolist() == weights.tolist()


def test_a_list_of_the_cells_with_counts_leaves_the_others_measured(read):
    source, _, signal, variance = read("H E intensity\n" + rows(*(each[COUNTS > 0] for each in (X, Y, COUNTS))))
    assert not source.looks_like_pixels()
    assert signal.tolist() == variance.tolist()


def test_constant_columns_are_integrated(saved):
    path = saved("# Intensity Error [H,0,0] [0,K,0] [0,0,L] DeltaE\n" + rows(SIGNAL, ERROR, X, 0, 1.5, Y))
    histogram = load(path, resolution=RESOLUTION)
    assert [axis.name for axis in histogram.free_axes] == ["[H,0,0]", "DeltaE"]
    assert "integrated axes: [0,K,0], [0,0,L]" in notes(histogram)


@pytest.mark.parametrize("energy", [0, 10])
@pytest.mark.parametrize("binned", [True, False])
def test_a_constant_energy_is_elastic_only_at_zero(saved, energy, binned):
    q = np.random.default_rng(0).random((2, 500))
    text = "H K E counts\n" + rows(X, Y, energy, COUNTS) if binned else "H K E weight\n" + rows(*q, energy, 1.5)
    result = optimize(load(saved(text), resolution=RESOLUTION), resolution=RESOLUTION)
    assert ("elastic_line" in names(result.checks)) == (energy == 0)


@pytest.mark.parametrize(
    ("signal", "error"),
    [
        (COUNTS, np.sqrt(COUNTS)),
        (np.where(UNMEASURED, np.nan, SIGNAL), np.where(UNMEASURED, np.nan, ERROR)),
        (np.where(X > 0.4, 0, 30 * COUNTS), np.where(X > 0.4, 0, np.sqrt(30 * COUNTS))),
    ],
    ids=["counts", "masked ratio", "unmeasured cells as zeros"],
)
def test_an_export_gets_the_verdict_of_its_histogram(saved, tmp_path, signal, error):
    export = saved("# Intensity Error H DeltaE\n" + rows(signal, error, X, Y, fmt="%.9e"))
    arrays = (each.reshape(Q.size, ENERGY.size) for each in (signal, error**2))
    original = write_histogram(tmp_path / "original.nxs", (Q, ENERGY), *arrays)
    ours, theirs = (optimize(load(path, resolution=RESOLUTION), resolution=RESOLUTION) for path in (export, original))
    assert (ours.grid, ours.widths, ours.met) == (theirs.grid, theirs.widths, theirs.met)
    assert names(ours.checks) == names(theirs.checks)
    assert ours.counts == pytest.approx(theirs.counts)


def test_notes_do_not_differ_between_runs(saved):
    texts = [rows(X, Y, level, np.where(level < X, np.nan, COUNTS)) for level in (0.3, 0.4)]
    first, second = (open_data(saved("H E L counts\n" + text, f"run{i}.txt")) for i, text in enumerate(texts))
    assert first.provenance.notes == second.provenance.notes


def test_omega_beside_energy_is_an_angle(read):
    source, *_ = read("omega DeltaE counts\n" + rows(X, Y, COUNTS))
    assert [each.is_energy for each in source.dimensions] == [False, True]


def test_a_list_from_mcstas(read):
    p, *position = np.random.default_rng(0).random((3, 50))
    header = (
        "# Format: McCode list with text headers\n# type: array_2d(3, 50)\n# variables: p x y\n# Data [a/b.dat] I:\n"
    )
    source, _, signal, variance = read(header + rows(p, *position))
    assert (axes(source), source.flagged_as_pixels) == ([("x", ""), ("y", "")], False)
    np.testing.assert_allclose([signal, variance], [p, p**2], rtol=1e-5)
    assert len(read("p x y\n" + rows(p, *position))[0].dimensions) == 3


SPICE = "# scan = 12\n# def_y = detector\n# col_headers = \n#   Pt. {} time detector monitor mcu m1 m2 2theta temp\n"
ILL = (
    f"{'R' * 80}\n   12345       0       0\nILL TAS data in the new ASCII format follow after the line VV...V\n"
    f"{'A' * 80}\n      80       0\n{'V' * 80}\nINSTR: IN8\n"
    + "PARAM: DM=   3.35500, DA=   3.35500, SM=  -1.00000, SS=   1.00000\n" * 40
    + "DATA_:\n PNT {} TIME CNTS M1 M2 A1 A2 A4 TT\n"
)


@pytest.mark.parametrize("header", [SPICE, ILL])
@pytest.mark.parametrize(
    ("headings", "starts", "steps", "scanned"),
    [
        ("h k l e", (1, 1, 0, 2), (0, 0, 0, 0.25), "e"),
        ("QH QK QL EN", (0.8, 0.8, 0, 5), (0.02, 0.02, 0, 0), "QH"),
        ("h k l e", (1, 0, 0, 2), (0.02, 0, 0, 0.25), "e"),
        ("s1 h k e", (20, 1, 0, 0), (0.25, -0.001, 0.004, 0), "s1"),
    ],
)
def test_a_triple_axis_scan(saved, header, headings, starts, steps, scanned):
    rng, point = np.random.default_rng(0), np.arange(21)
    motors = [start + step * point + rng.uniform(-4e-4, 4e-4, 21) for start, step in zip(starts, steps, strict=True)]
    monitor = np.where(point < 10, 1e5, 3e5)
    counts = rng.poisson(monitor / 2000)
    body = rows(point + 1, *motors, monitor / 900, counts, monitor, 0, *rng.uniform(10, 50, (4, 21)), fmt="%10.4f")
    histogram = load(saved(header.format(headings) + body + "Finished at 10-Jul-15 02:12:05\n" * (header == ILL)))
    (axis,) = histogram.axes
    assert (axis.name, axis.step) == (scanned, steps[headings.split().index(scanned)])
    assert histogram.signal.tolist() == histogram.variance.tolist() == counts.tolist()
    assert histogram.exposure.tolist() == monitor.tolist()
    assert "as the exposure of each point" in notes(histogram)


def test_a_wandering_readback_and_a_column_of_text_are_no_axes(saved):
    h = np.random.default_rng(0).uniform(-0.004, 0.004, 30)
    body = rows(h, 1 + 0.01 * np.arange(30), 40, 1000).replace("\n", " [1.0,0.0,2.5]\n")
    assert [axis.name for axis in load(saved("#Columns H L Detector Monitor HKL\n" + body)).axes] == ["L"]


def test_a_point_that_is_counted_twice_has_twice_the_exposure(saved):
    energy = np.r_[np.arange(2, 8, 0.5), 3]
    histogram = load(saved("E counts monitor\n" + rows(energy, 40, 1000)))
    assert histogram.exposure.tolist() == [1000, 1000, 2000] + [1000] * 9


def test_time_stands_in_for_a_monitor_that_did_not_count(saved):
    histogram = load(saved("E time counts monitor\n" + rows(np.arange(2, 8, 0.5), 60, 40, 0)))
    assert histogram.exposure.tolist() == [60] * 12


def test_a_normalised_intensity_is_not_divided_by_the_monitor_again(read):
    source, *_ = read("E intensity error monitor\n" + rows(Y[CUT], SIGNAL[CUT], ERROR[CUT], EXPOSURE[CUT]))
    assert axes(source) == [("E", "")]
    assert next(source.chunks()).exposure is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("   1   2\n### Phi Grid\n 5.0E-01 1.5E+00\n### Energy Grid\n 0 1 2\n", "an SPE file.*LoadSPE.*SaveNXSPE"),
        ("# Format: McCode with text headers\n# type: array_2d(2, 2)\n1 2\n3 4\n", "a McStas image"),
        ("# Number of x values\n2\n# Number of y values\n1\n1.0\n2.0\n0.5\n# Group 0\n3 1\n4 2\n", "LoadDaveGrp"),
    ],
)
def test_matrices_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        open_data(saved(text))


def test_any_mixture_of_columns_gives_a_source_or_a_refusal():
    rng, count = np.random.default_rng(0), 100
    odd = [np.nan, np.inf, -np.inf, 1e300, -1e300, 1e-320, -1, 0]
    kinds = [X, Y, COUNTS, SIGNAL, ERROR, EXPOSURE, 0 * X, np.arange(len(X)), 1e200 * Y, 1e-200 * Y]
    headings = ["a", "b", "h", "E", "Y", "omega", "counts", "signal", "error", "monitor", "time", "N"]
    for _ in range(400):
        width = rng.integers(1, 7)
        table = np.column_stack([kinds[i][:count] for i in rng.integers(len(kinds), size=width)]).astype(float)
        for _ in range(rng.integers(3)):
            table[rng.integers(count), rng.integers(width)] = rng.choice(odd)
        if rng.random() < 0.7:
            table = np.rec.fromarrays(table.T, names=rng.choice(headings, width, replace=False).tolist())
        with contextlib.suppress(InputError):
            for chunk in table_source(array_table(table)).chunks():
                assert all(np.isfinite(part).all() for part in chunk[:3])
                assert chunk.variance.min() >= 0
