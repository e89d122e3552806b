import pickle
import zipfile

import numpy as np
import pytest

from binstop import optimize_events
from binstop.core.errors import InputError
from binstop.io.tables import array_table, open_table

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = np.array([[0.5, 7, 2], [1.5, 8, 3]])
RECORDS = np.array(
    [(0.5, 7, 2, "a"), (1.5, 8, 3, "b")], dtype=[("H", ">f4"), ("E (meV)", "i2"), ("Counts", "u1"), ("label", "U1")]
)


def gathered(table):
    chunks = [chunk[:3] for chunk in pickle.loads(pickle.dumps(table)).chunks()]
    return [np.concatenate(part) for part in zip(*chunks, strict=True)]


def saved(folder, save, *arrays, **named):
    path = folder / "events.dat"
    with path.open("wb") as file:
        save(file, *arrays, **named)
    return path


@pytest.fixture(params=[None, np.save, np.savez, np.savez_compressed])
def table_of(request, tmp_path):
    """An array as a table, in memory and by way of each kind of file."""
    if request.param is None:
        return array_table
    return lambda array, **options: open_table(saved(tmp_path, request.param, array), **options)


@pytest.mark.parametrize("order", "CF")
def test_plain_array(table_of, order):
    table = table_of(np.asarray(PLAIN, order=order), weight="2")
    assert [each.name for each in table.dimensions] == ["x0", "x1"]
    assert [part.tolist() for part in gathered(table)] == [[[0.5, 7], [1.5, 8]], [2, 3], [4, 9]]


def test_structured_array(table_of):
    table = table_of(RECORDS)
    assert [each[:2] for each in table.dimensions] == [("H", ""), ("E", "meV")]
    assert [part.tolist() for part in gathered(table)] == [[[0.5, 7], [1.5, 8]], [2, 3], [2, 3]]
    assert {part.dtype for part in gathered(table)} == {np.dtype(np.float64)}


def test_a_long_array_comes_in_chunks_and_keeps_count_of_rows(table_of):
    values = np.arange(2**18 + 5, dtype=np.float32) % 7
    table = table_of(values)
    assert [len(events.signal) for events in table.chunks()] == [2**18, 5]
    np.testing.assert_array_equal(gathered(table)[0][:, 0], values)
    values[-1] = np.nan
    with pytest.raises(InputError, match=f"row {2**18 + 4}: nan"):
        gathered(table_of(values))


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((2, 2, 2)), "3 dimensions"),
        (np.zeros((0, 2)), "no rows"),
        (np.array(1.0), "single value"),
        (np.zeros((3, 100)), "Transpose"),
        (np.zeros(3, complex), "column 0 does not hold one real number"),
        (np.zeros(3, [("Q", "f8", 3)]), "column 0 'Q' does not hold one real number"),
        (np.column_stack([np.arange(5), np.ones(5)]), "counts the rows"),
    ],
)
def test_arrays_that_are_not_events(table_of, array, message):
    with pytest.raises(InputError, match=message):
        gathered(table_of(array))


def test_a_masked_value_is_a_bad_row():
    assert gathered(array_table(np.ma.array(PLAIN)))[0].tolist() == PLAIN.tolist()
    with pytest.raises(InputError, match="array: row 1: nan in column 1"):
        gathered(array_table(np.ma.masked_equal(PLAIN, 8)))


def test_npz_with_an_array_for_each_column(tmp_path):
    table = open_table(saved(tmp_path, np.savez, err=[2, 3], E=[0.5, 1.5], signal=[5, 6]))
    assert tuple(each.name for each in table.dimensions) == ("E",)
    assert [part.tolist() for part in gathered(table)] == [[[0.5], [1.5]], [5, 6], [4, 9]]


@pytest.mark.parametrize("lengths", [(2, 3), (2**18, 2**18 + 1)])
def test_npz_columns_must_have_one_length(tmp_path, lengths):
    with pytest.raises(InputError, match="not columns of one length"):
        gathered(open_table(saved(tmp_path, np.savez, H=np.ones(lengths[0]), K=np.ones(lengths[1]))))


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_objects_are_not_unpickled(tmp_path, save):
    with pytest.raises(InputError, match="Python objects"):
        open_table(saved(tmp_path, save, np.array([1.0, 2.0], dtype=object)))


@pytest.mark.parametrize("save", [np.save, np.savez_compressed])
def test_a_file_cut_short_is_refused(tmp_path, save):
    path = saved(tmp_path, save, PLAIN)
    content = path.read_bytes()
    for size in range(6, len(content), 7):
        path.write_bytes(content[:size])
        with pytest.raises(InputError, match=r"events\.dat: the file is damaged"):
            gathered(open_table(path))


def test_a_spreadsheet_is_not_an_event_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "events.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(InputError, match="not an event table: it is a spreadsheet"):
        open_table(tmp_path / "events.xlsx")


def test_a_constant_coordinate_of_neutrons_keeps_its_axis():
    result = optimize_events(np.c_[np.random.default_rng(0).normal(size=500), np.full(500, 3.0)])
    assert (len(result.widths), "discrete_axis" in [check.name for check in result.checks]) == (2, True)
