import gzip
import io
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binstop.core.errors import InputError
from binstop.io.tables import open_table

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "H,E (meV),weight\n0.5,-12.25,2\n1.5,3,0.5\n"
BARE = "0.5 -12.25\n1.5 3\n"
POINTS = [[0.5, -12.25], [1.5, 3]]


def names_and_units(table):
    return tuple(zip(*(each[:2] for each in table.dimensions), strict=True))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Text or bytes to the table, and its coordinates, signal and variance as lists."""
    path = tmp_path_factory.mktemp("tables") / "events.dat"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = pickle.loads(pickle.dumps(open_table(path, **options)))
        return table, *(np.concatenate(part).tolist() for part in zip(*(c[:3] for c in table.chunks()), strict=True))

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",,\n", "\n\n,,\n", " # fine\n")),
        *(CLEAN.replace(",", gap) for gap in ("\t", ";", "|", " ", "   ", ", ", ",\t")),
        *(CLEAN.replace(",", gap).replace(".", ",") for gap in ("\t", ";", " ")),
        *(top + CLEAN for top in ("Run 12, 5 K\n\n", "Run,12,\n", "sep=,\n", "% a b c\n", "# ", "# Columns: ")),
        CLEAN.rstrip(),
        CLEAN.replace("weight", "WEIGHT").replace("(meV)", "[meV]"),
        CLEAN.replace("-12.25", "−1.225D+01"),
        CLEAN.replace("(meV)", "\uff08meV\uff09").replace("3", "\uff13"),
        '"H","E (meV)","weight"\n"0,5","-12,25","2"\n"1,5","3","0,5"\n',
        "H,E,weight\n-,meV,-\n0.5,-12.25,2\n1.5,3,0.5\n",
        "H E (meV) weight\n---------\n0.5\t-12.25 2\n# pause\n  1.5 3 0.5\n",
        "# H E(meV) weight\n# made by hand\n0.5,-12.25,2\n1.5,3,0.5\n",
        ",H,E (meV),weight\n7,0.5,-12.25,2\n3,1.5,3,0.5\n",
        'Unnamed: 0,H,E (meV),weight,Remarks\n0,0.5,-12.25,2,"a, b"\n1,1.5,3,0.5,\n',
    ],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(read, content):
    table, *events = read(content)
    assert names_and_units(table) == (("H", "E"), ("", "meV"))
    assert events == [POINTS, [2, 0.5], [4, 0.25]]


@pytest.mark.parametrize("top", ["", "Events of run 12\n\n", "# Ei = 12.5\n", "# exported from the instrument\n"])
def test_without_a_header_every_column_is_a_coordinate(read, top):
    table, *events = read(top + BARE)
    assert names_and_units(table) == (("x0", "x1"), ("", ""))
    assert events == [POINTS, [1, 1], [1, 1]]


@pytest.mark.parametrize(
    ("content", "names", "units"),
    [
        ("[H,0,0],[0,K,0] (r.l.u.)\n1.5,2\n", ("[H,0,0]", "[0,K,0]"), ("", "r.l.u.")),
        ("[H,0,0] [0,K,0] E [meV]\n1 2 3\n", ("[H,0,0]", "[0,K,0]", "E"), ("", "", "meV")),
        ("Q[0];2theta(deg)\n1;2\n", ("Q[0]", "2theta"), ("", "deg")),
        ("energy transfer   Q\n1 2\n", ("energy transfer", "Q"), ("", "")),
        ("Q (1/Å),t (µs)\n1,2\n".encode("cp1252"), ("Q", "t"), ("1/Å", "µs")),
        ("運動量,時間 (μs)\n1,2\n".encode("cp932"), ("運動量", "時間"), ("", "μs")),
        (",0,1\n0,0.5,1.5\n1,2.5,3.5\n", ("x1", "x2"), ("", "")),
    ],
)
def test_headings(read, content, names, units):
    table, *_ = read(content)
    assert names_and_units(table) == (names, units)


def test_the_header_settles_what_a_lone_comma_means(read):
    assert read("E (meV)\n4,37\n3,5\n")[1] == [[4.37], [3.5]]
    assert read("x,y\n4,37\n3,5\n")[1] == [[4, 37], [3, 5]]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("E,Counts\n0.5,3\n", {}, [[[0.5]], [3], [3]]),
        ("Sigma,E,counts\n2,0.5,-3\n", {}, [[[0.5]], [-3], [4]]),
        ("E,signal,error^2\n0.5,3,2\n", {}, [[[0.5]], [3], [2]]),
        ("E,signal,err\n0.5,3,2\n", {"error": "none"}, [[[0.5]], [3], [9]]),
        ("E,signal,err\n0.5,3,2\n", {"weight": "none"}, [[[0.5]], [1], [1]]),
        ("E,e,bank,weight\n0.5,7,north,3\n", {"columns": ["e", "E"]}, [[[7, 0.5]], [3], [9]]),
        ("E,I,dI\n0.5,3,2\n", {"weight": "i", "error": "2"}, [[[0.5]], [3], [4]]),
        ("0 5.5\n1 6\n2 7\n", {"columns": ["0"], "weight": "1"}, [[[0], [1], [2]], [5.5, 6, 7], [30.25, 36, 49]]),
    ],
)
def test_roles(read, content, options, expected):
    assert list(read(content, **options)[1:]) == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a,b,c,d,e\n1,2,3,4,5\n", {}, "5 columns .* 0 'a', 1 'b', 2 'c', 3 'd', 4 'e'. Choose .* --columns"),
        ("counts\n1\n", {}, "0 columns would be coordinates"),
        (CLEAN, {"columns": ["Q"]}, "no column 'Q'"),
        (CLEAN, {"weight": "3"}, "no column '3'"),
        (CLEAN, {"columns": ["H"], "weight": "0"}, "0 'H' is chosen twice"),
        ("Qx,QX\n1,2\n", {"columns": ["qx"]}, "fits columns 0 'Qx', 1 'QX'"),
        ("E,E\n1,2\n", {}, "share a name"),
        ("E,counts,signal\n1,2,3\n", {}, "could be the weight"),
        ("E,counts,signal,err\n1,2,3,4\n", {"weight": "counts"}, "may be the error of 2 'signal'"),
        ("E,A,sigma\n1,2,3\n", {}, "no column is the weight"),
        ("0 0.5\n1 0.7\n2 0.1\n", {}, "counts the rows.* --columns 1 "),
        ("n,E\n" + "".join(f"{i},0.5\n" for i in range(1, 12)), {}, "0 'n' counts the rows"),
    ],
)
def test_unclear_roles(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "\n# c\n1,nan,1\n", "line 6: nan in column 1 .* not a finite"),
        (CLEAN + "1,,1\n", "line 4: column 1 .* is empty"),
        (CLEAN + "#N/A,1,1\n", "line 4: '#N/A'"),
        (CLEAN + "1,2\n", "line 4: .* 2 cells where 3"),
        (CLEAN + "1,5,2,1\n", "line 4: .* 4 cells where 3"),
        (CLEAN + "1_0,2,1\n", "line 4: '1_0'"),
        ('E,notes\n1.5,a\n2.5,"b\n3.5,c"\n4.5,d\nx,e\n', "line 6: 'x'"),
        (CLEAN.replace("\n", "\nx,1,1\n", 1), "line 2: 'x'"),
        ("0.5\n" + BARE, "line 1: .* 1 cells where 2"),
        ("about 0.5 1\n" + BARE, "line 1: .* 3 cells where 2"),
        ("NA NA\n" + BARE, "line 1: 'NA'"),
        ("4.3x\n1.5\n2.5\n", "line 1: '4.3x'"),
        ("E,counts\n1.5,-2\n", "line 2: -2 .* is negative"),
        ("0,5;1,5\n0,5;1.234\n", "line 2: '1.234' .* decimal mark"),
        ("4,37\n3,5\n", "line 1: '4,37' may be two numbers"),
        ("Old Faithful\n4,37\n3,5\n", "line 2: '4,37' may be two numbers"),
        ("5\t1,200\n7\t13\n", "line 1: .* decimals or thousands"),
        ("0,1\n0.5,1.5\n", "line 1 may number the columns"),
        ("a,b,c\n0.5,1.5\n", "line 1 looks like a header"),
        ("weight E\n0.5,1.5\n", "line 1 looks like a header"),
        ("1\u00a0200,5\t3\n1\u00a0300,5\t4\n", "line 1: .* in column 0 is not a number"),
        ("time of flight counts\n" + BARE, "line 1 looks like a header"),
        ("# energy transfer counts\n" + BARE, "line 1 looks like a header"),
    ],
)
def test_bad_and_ambiguous_lines_are_named(read, content, message):
    with pytest.raises(InputError, match=rf"events\.dat: {message}"):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "",
        "H,K\n",
        "Dear all,\nthe beam is off until 5 pm on Monday.\n",
        '{"a": [1, 2]}',
        "[run]\nnumber = 12\nmode = 3\n",
        gzip.compress(CLEAN.encode(), mtime=0),
        np.arange(100.0).tobytes(),
    ],
)
def test_other_files_are_not_event_tables(read, content):
    with pytest.raises(InputError, match="not an event table"):
        read(content)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        open_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        open_table(tmp_path)


def test_a_long_table_comes_in_chunks_and_keeps_count_of_lines(read):
    text = "x\n" + "".join(f"{i}.5\n\n" for i in range(70_000))
    table, coordinates, *_ = read(text)
    assert coordinates == [[i + 0.5] for i in range(70_000)]
    assert len(list(table.chunks())) > 1
    with pytest.raises(InputError, match="line 140002: inf"):
        read(text + "inf\n")


@given(
    rows=st.integers(1, 4).flatmap(
        lambda n: st.lists(st.lists(st.floats(-1e30, 1e30), min_size=n, max_size=n), min_size=1, max_size=6)
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    comments=st.sampled_from(["", "# "]),
)
def test_what_numpy_saves_is_read_exactly(read, rows, marks, comments):
    names = tuple("hklE"[: len(rows[0])])
    text = io.StringIO()
    np.savetxt(text, rows, delimiter=marks[0], header=marks[0].join(names), comments=comments)
    table, coordinates, *_ = read(text.getvalue().replace(".", marks[1]))
    assert (names_and_units(table)[0], coordinates) == (names, rows)


def test_old_faithful(shared):
    path = shared / "data/public/old_faithful_107.txt"
    (events,) = open_table(path).chunks()
    assert events.coordinates.shape == (107, 1)
    assert events.coordinates[:, 0].tolist() == [float(word) for word in path.read_text().split()]
