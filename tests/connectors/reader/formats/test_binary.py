""".npy, Parquet and xlsx files give the values that were saved, or an error with the cause."""

import datetime
import decimal
import gzip
import io
import re
import sys
import uuid
import zipfile

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from fpopstream.connectors.core.errors import ConnectorError

MOMENTS = [datetime.datetime(2025, 3, 1, 10, minute) for minute in range(3)]
VALUES = [1.234, None, -20]
EXPECTED = {"flow": (VALUES, [str(moment) for moment in MOMENTS], [1, 1, 1])}
ROWS = [["time", "flow"], *zip(MOMENTS, VALUES, strict=True)]


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def parquet(**columns):
    pyarrow.parquet.write_table(pyarrow.table(columns), file := io.BytesIO())
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_npy_files_of_any_type_and_order(values):
    data = npy(np.asfortranarray([[4, 7], [0, 8]], ">i2"))
    assert values(data, value="2") == {"default": [7, 8]}
    assert values(data) == values(gzip.compress(data)) == {"1": [4, 0], "2": [7, 8]}
    assert values(data, channels=("2", "1")) == {"default": [[7, 4], [8, 0]]}
    assert values(npy([True, False])) == {"default": [1, 0]}


def test_npy_files_with_named_fields(read):
    array = np.array([("2025-03-01", 5), ("2025-03-02", 2)], [("day", "M8[D]"), ("flow", "f4")])
    assert read(npy(array))["flow"][:2] == ([5, 2], ["2025-03-01", "2025-03-02"])


def test_parquet(read, values):
    assert read(parquet(id=[1, 2, 3], time=MOMENTS, flow=VALUES, tags=[[1], [], [2]])) == EXPECTED
    sites = pyarrow.array(["a", "b", "a"]).dictionary_encode()
    data = parquet(site=sites, price=[decimal.Decimal(text) for text in ("1.5", "7", "2")])
    assert values(data, key="site") == {"a": [1.5, 2], "b": [7]}


@pytest.mark.parametrize(
    "sheets",
    [
        {"Data": ROWS},
        {"Data": [["Pump 7"], [], ROWS[0], ["UTC", "l/s"], *ROWS[1:], []]},
        {"Data": [[], *([None, *row] for row in ROWS)]},
        {"Data": [*ROWS[:2], ROWS[0], [MOMENTS[1], "#N/A"], [MOMENTS[2], "-20"]]},
        {"Notes": [["Exported", 2025]], "Data": ROWS},
    ],
)
def test_workbooks(read, sheets):
    assert read(workbook(**sheets)) == EXPECTED
    assert read(decimal="comma") == EXPECTED  # numbers in cells are not text


def test_a_sheet_can_be_chosen(values):
    data = workbook(First=ROWS, Second=[["v"], [5]])
    assert values(data, sheet="second") == values(data, sheet="2") == {"v": [5]}
    with pytest.raises(ConnectorError, match='no sheet "Third"; the sheets are "First", "Second"'):
        values(data, sheet="Third")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: npy([1.0, 2.0])[:-3], "not a readable array"),
        (lambda: npy([1.0]).replace(b"(1,)", b"(1, "), "not a readable array"),
        (lambda: npy([1.0]).replace(b"'<f8'", b"',f8'"), "not a readable array"),
        (lambda: npy([1.0, np.inf]), "index 1: the value inf is not finite"),
        (lambda: npy(["a"]), "expected a series of numbers"),
        (lambda: npy(np.zeros((1, 10_001), "i1")), "10,001 columns"),
        (lambda: npy([]), "no observations"),
        (lambda: parquet(v=VALUES)[:-9], "not a readable Parquet file"),
        (lambda: workbook(Data=ROWS)[:-99], "not a readable xlsx workbook"),
        (lambda: workbook(Data=[*ROWS, [MOMENTS[2], "x"]]), 'row 5: in column "flow", "x" is not'),
    ],
)
def test_a_bad_binary_file_names_the_cause(read, make, message):
    with pytest.raises(ConnectorError, match=message):
        read(make())


@pytest.mark.parametrize(
    ("make", "module", "extra"),
    [
        (lambda: parquet(v=VALUES), "pyarrow.parquet", "parquet"),
        (lambda: workbook(Data=ROWS), "openpyxl", "xlsx"),
    ],
)
def test_a_missing_library_names_its_extra(monkeypatch, read, make, module, extra):
    data = make()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ConnectorError, match=rf'pip install "fpopstream\[{extra}\]"'):
        read(data)


def test_whole_keys_keep_their_digits_beside_a_null(values):
    big = 2**60
    data = parquet(site=[7, None, big, big + 1, 7], v=[1.5, None, 2.5, 3.5, 4.5])
    assert values(data, key="site") == {"7": [1.5, 4.5], str(big): [2.5], str(big + 1): [3.5]}
    assert values(parquet(v=[7, None, 3]), decimal="comma") == {"v": [7, None, 3]}


def test_binary_keys_stay_apart(values):
    keys = [b"north", b"\xff\x01", b"\xff\x02", b"0xff01", b"north "]
    streams = values(parquet(site=keys, v=[1.5, 2.5, 3.5, 4.5, 5.5]), key="site")
    assert list(streams.values()) == [[1.5], [2.5], [3.5], [4.5], [5.5]]
    assert list(streams)[:3] == ["north", "0xff01", "0xff02"]


@pytest.mark.skipif(not hasattr(pyarrow, "uuid"), reason="this pyarrow cannot write a UUID")
def test_a_column_of_an_unusable_type_does_no_harm_unless_it_is_chosen(values):
    ids = [uuid.UUID(int=2**127 + k) for k in range(3)]
    data = parquet(
        guid=pyarrow.array([each.bytes for each in ids], pyarrow.uuid()),
        point=[{"x": 1}, {"x": 2}, None],
        tags=pyarrow.array([[("a", 1)], [], None], pyarrow.map_(pyarrow.string(), pyarrow.int8())),
        flow=VALUES,
    )
    assert values(data) == {"flow": VALUES}
    assert list(values(data, key="guid")) == list(map(str, ids))
    with pytest.raises(ConnectorError, match='column "point" has the type struct'):
        values(data, key="point")


def test_a_formula_without_a_result_is_named(values, caplog):
    assert values(workbook(Data=ROWS)) == {"flow": VALUES}
    assert "the formula" not in caplog.text
    rows = [*ROWS[:2], [MOMENTS[1], "=B2*2"], ROWS[3]]
    assert values(workbook(Data=rows)) == {"flow": VALUES}
    assert "cell B3: the formula has no saved result" in caplog.text
    assert "recalculate it and save it" in caplog.text


@pytest.mark.parametrize(("result", "is_doubted"), [("<v>0</v>", True), ("<v>4</v>", False)])
def test_formulas_that_all_give_zero_are_doubted(values, caplog, result, is_doubted):
    source, edited = (
        zipfile.ZipFile(io.BytesIO(workbook(Data=[["v"], *[["=2*2"]] * 30]))),
        io.BytesIO(),
    )
    with zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub("<v ?/>|<v></v>", result, source.read(name).decode()))
    assert values(edited.getvalue()) == {"v": [0 if is_doubted else 4] * 30}
    assert ("cell A21: the formula gives 0" in caplog.text) == is_doubted


def test_a_sheet_may_stack_tables(values):
    below = [[], ["South"], ROWS[0], *ROWS[1:], [], ["time", "level"], [MOMENTS[0], 7.5]]
    streams = values(workbook(Data=[["North"], *ROWS, *below]))
    assert streams == {"flow": VALUES, "South/flow": VALUES, "South/level": [7.5]}
