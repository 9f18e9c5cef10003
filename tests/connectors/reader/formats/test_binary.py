""".npy, Parquet and xlsx files give the values that were saved, or an error with the cause."""

import datetime
import decimal
import gzip
import io
import sys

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
    with pytest.raises(ConnectorError, match=rf"pip install '\.\[{extra}\]'"):
        read(data)
