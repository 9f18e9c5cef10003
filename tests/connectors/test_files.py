import math

import numpy as np
import pytest

from fpopstream.connectors.batches import Columns, Failure, fail, whole_streams
from fpopstream.connectors.faults import Faults
from fpopstream.connectors.files import read_file
from fpopstream.connectors.lines import Lines

CSV = "time,flow\n2025-03-01 10:00,1.5\n2025-03-01 10:01,\n2025-03-01 10:02,-2e1\n"
TIMES = ["2025-03-01 10:00", "2025-03-01 10:01", "2025-03-01 10:02"]
VALUES = [1.5, None, -20]


@pytest.fixture
def read(tmp_path):
    def read(data, **columns):
        path = tmp_path / "pump.csv"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return {
            name: ([None if math.isnan(v) else v for v in values], times, weights.tolist())
            for name, (values, times, weights) in whole_streams(
                read_file(str(path), Columns(**columns))
            ).items()
        }

    return read


@pytest.mark.parametrize(
    "data",
    [
        CSV,
        CSV.rstrip(),
        CSV.encode("utf-8-sig"),
        CSV.encode("utf-16"),
        CSV.replace("\n", "\r\n"),
        CSV.replace("\n", "\r"),
        CSV.replace("\n", "\n\n  \n"),
        CSV.replace("\n", ",café\n").replace("café", "remark", 1).encode("cp1252"),
        CSV.replace("\n", ",\n"),
        CSV.replace(",", ";"),
        CSV.replace(",", "\t"),
        CSV.replace(",", " , "),
        CSV.replace(",\n", ",#N/A\n"),
        CSV.replace("1.5", '"1.5"'),
        CSV.replace("1.5\n", "1.5\ntime,flow\n"),
        "# exported by a logger\n\n" + CSV,
    ],
)
def test_a_table_reads_however_it_was_saved(read, data):
    assert read(data) == {"flow": (VALUES, TIMES, [1, 1, 1])}


@pytest.mark.parametrize(
    "data",
    [
        "1.5\nnan\n-20\n",
        'flow\n1.5\n""\n-20\n',
        "sensor 1\n1.5\nNA\n-20\n",
        "[m3/h]\n1.5\nNA\n-20\n",
        "[1.5]\n[null]\n[-20]\n",
        '{"value": 1.5}\n{"value": NaN}\n{"value": -20}\n',
        "flow 1.5\nflow null\nflow -20\n",
        "2025-03-01,1.5\n2025-03-02,NA\n2025-03-03,-20\n",
    ],
)
def test_every_form_of_a_plain_series(read, data):
    assert [values for values, _, _ in read(data).values()] == [VALUES]


def test_names_in_a_windows_code_page_keep_their_letters(read):
    assert list(read('{"stream": "café", "value": 1}'.encode("cp1252"))) == ["café"]


def test_npy_files_of_any_type_and_order(read, tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray([[0, 7], [0, 8]], ">i2"))
    data = (tmp_path / "a.npy").read_bytes()
    assert read(data, value="2")["default"][0] == [7, 8]
    with pytest.raises(Failure, match="choose a column from 1 to 2"):
        read(data)
    with pytest.raises(Failure, match="not a readable array"):
        read(data[:-3], value="1")


@pytest.mark.parametrize(
    "data",
    [
        "at,pump,Flow,n\n1,a,5,2\n2,b,6,1\n3.5,a,7,3\n",
        '{"at":1,"pump":"a","flow":5,"n":2}\n{"at":2,"pump":"b","flow":6,"n":1}\n'
        '{"at":3.5,"pump":"a","flow":7,"n":3}\n',
    ],
)
def test_columns_are_chosen_by_name(read, data):
    assert read(data, value="flow", time="at", key="pump", weight="n") == {
        "a": ([5, 7], [1, 3.5], [2, 3]),
        "b": ([6], [2], [1]),
    }


@pytest.mark.parametrize(
    ("data", "columns", "message"),
    [
        ("", {}, "no observations"),
        ("time,flow\n", {}, "no observations"),
        (CSV, {"value": "level"}, 'no column "level"; the columns are "time", "flow"'),
        ("time,flow\n1,\n2,NA\n", {}, "no observations"),
        (CSV + "Total,9\n", {}, 'line 5: in column "time", "Total" is not a time'),
        (CSV + "10:03,12 l/s\n", {}, 'line 5.* column "flow".* "12 l/s" is not a number'),
        (CSV + "10:03,inf\n", {}, "line 5: the value inf is not finite"),
        (CSV + "10:03,1,5\n", {}, "line 5: the row has 3 cells"),
        ("a,b\n1,2\n", {}, "choose one of .* with --column"),
        ("a,b\n1,0\n", {"value": "a", "weight": "b"}, "line 2: the weight 0"),
        ("1\n2\n1_0\n", {}, 'line 3: "1_0" is not a number'),
        ("1\nabout 3\n", {}, 'line 2: "about 3" is not a number'),
        ("k,v\na,1\nk,x\n", {"key": "k"}, 'line 3: in column "v", "x" is not a number'),
        ("1\n2 3\n", {}, 'line 2: "2 3" is not a number'),
        ('{"value": 1}\n{"value": \n', {}, "line 2: .* is not valid JSON"),
        ('{"flow": 1}\n', {}, 'line 1: no field "value"'),
        ("1\n" + "9" * 2_000_000, {}, "line 2: the line is over 1 MB"),
        (b"\x7fELF\0\0\1", {}, "not a text file"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_bad_file_names_the_place_and_the_cause(read, data, columns, message):
    with pytest.raises(Failure, match=rf"pump\.csv.*{message}"):
        read(data, **columns)


def test_lines_do_not_depend_on_where_chunks_end():
    data = "é1\r\n\r\nb\rc".encode("utf-16")
    chunks = [data[k : k + 1] for k in range(len(data))]
    assert list(Lines(chunks, "pipe", fail, lambda: False)) == ["é1", "", "b", "c"]


def test_a_live_feed_survives_an_endless_line():
    faults = Faults()
    chunks = [b"1\n", *[b"x" * 200_000] * 20, b"x\n2\n"]
    assert list(Lines(chunks, "pipe", faults.skip, lambda: False)) == ["1", "", "2"]
    assert faults.bad == 1
