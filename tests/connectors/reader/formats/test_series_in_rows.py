"""A series may run along a line."""

import pytest

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file

A = [20.25 + k * k % 13 for k in range(40)]
B = [5.5 + k * 7 % 11 for k in range(40)]


def line(values, delimiter=","):
    return delimiter.join(map(str, values)) + "\n"


@pytest.mark.parametrize("delimiter", [",", ", ", ";", " ", "\t"])
def test_one_line_is_one_series(values, delimiter):
    assert values(line(A, delimiter)) == {"default": A}
    assert values(line([*A, ""], delimiter).rstrip("\n")) == {"default": A}
    for name in (f"flow{delimiter}", "flow: ", "flow = ", "flow\n"):
        assert values(name + line(A, delimiter)) == {"flow": A}


@pytest.mark.parametrize(
    ("form", "delimiter", "name"),
    [("[{}]", " ", "default"), ("({})", ", ", "default"), ("flow = [ {} ];", " ", "flow")],
)
def test_a_line_may_be_in_brackets(values, form, delimiter, name):
    assert values(form.format(line(A, delimiter).strip()) + "\n") == {name: A}


def test_a_line_may_stand_among_titles_and_empty_rows(values):
    assert values("Pump report\nExported,2025-03-14\n\n" + line(A) + ",,,\n") == {"default": A}


def test_a_line_may_have_decimal_commas_and_gaps(values):
    assert values(line(A, ";").replace(".", ",")) == {"default": A}
    assert values(line(A, " ").replace(".", ",")) == {"default": A}
    assert values("4,,NaN,9,2\n") == {"default": [4, None, None, 9, 2]}


def test_a_line_may_be_longer_than_a_table_may_be_wide(values):
    assert values(line(A * 500)) == {"default": A * 500}


def test_a_few_long_lines_are_a_series_each(read, values, caplog):
    times = [f"2025-03-14 06:{k:02}" for k in range(40)]
    streams = read(line(["time", *times]) + line(["a", *A]) + line(["b", *B]))
    assert {name: got[:2] for name, got in streams.items()} == {"a": (A, times), "b": (B, times)}
    assert values(value="b") == {"b": B}
    assert values(line(A) + line(B)) == {"1": A, "2": B}
    assert "taking each of its 2 long lines as a series" in caplog.text
    assert values(header=False)["1"] == [A[0], B[0]]


def test_a_short_table_stays_a_table(values):
    assert values("a,b,c\n5,2,7\n") == {"a": [5], "b": [2], "c": [7]}
    assert values("2025-03-14,5,2,7\n") == {"2": [5], "3": [2], "4": [7]}
    names = [f"s{k}" for k in range(40)]
    assert values(line(names) + line(A) + line(B))["s1"] == [A[1], B[1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (line([*A, "x", *B]), 'value 41: "x" is not a number'),
        (line(A) + line(B[:9]), "a series each, or one series that is wrapped"),
    ],
)
def test_an_unclear_line_is_refused(values, text, message):
    with pytest.raises(ConnectorError, match=message):
        values(text)


def test_a_read_resumes_only_if_no_line_was_added(recording):
    recording.write_text(line(A))
    (batch,) = read_file(str(recording), Columns())
    assert list(read_file(str(recording), Columns(), resume=batch.position)) == []
    recording.write_text(line(A) + line(B))
    with pytest.raises(ConnectorError, match="has more lines than those"):
        list(read_file(str(recording), Columns(), resume=batch.position))
