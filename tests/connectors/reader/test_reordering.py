"""Rows are sorted on request, and without one if they are in no order at all."""

import numpy as np
import pytest

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file


def shuffled(count, line):
    return "".join(map(line, np.random.default_rng(0).permutation(count).tolist()))


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("time,v\n", lambda k: f"{1741932000 + k},{k}\n"),
        ("", lambda k: f'{{"time": {1741932000 + k}, "value": {k}}}\n'),
    ],
)
@pytest.mark.parametrize("count", [40, 70_000])
def test_rows_in_no_order_are_sorted_with_a_warning(values, caplog, header, line, count):
    assert list(values(header + shuffled(count, line)).values()) == [list(range(count))]
    assert "no order of time; sorting them, as --sort does" in caplog.text


def test_a_few_late_rows_are_sorted_only_on_request(values, caplog):
    data = "time,v\n1,1\n2,2\n4,4\n3,3\n3,3.5\n5,5\n6,6\n,\n7,7\n"
    assert values(data)["v"] == [1, 2, 4, 3, 3.5, 5, 6, None, 7]
    assert "use --sort" in caplog.text
    assert values(sort=True)["v"] == [1, 2, 3, 3.5, 4, 5, 6, 7]


def test_a_shuffled_long_table_is_split_and_sorted(values):
    rows = shuffled(80, lambda k: f"{1741932000 + k // 2},{'ab'[k % 2]},{k}\n")
    assert values("time,x,v\n" + rows) == {"a": [*range(0, 80, 2)], "b": [*range(1, 80, 2)]}


@pytest.mark.parametrize(
    ("data", "error"),
    [
        ("5\n3\n", "line 1: there is no time to sort it by"),
        ("time,v\n1,inf\n", "line 2: .* the value inf is not finite"),
        ("time,v\n1,5\n,3\n", "line 3: there is no time to sort it by"),
        ("date,v\n01/02/2025,5\n02/01/2025,3\n", "need --dates day-first or --dates month-first"),
    ],
)
def test_what_cannot_be_sorted_is_refused(values, data, error):
    with pytest.raises(ConnectorError, match=error):
        values(data, sort=True)


def test_a_sorted_read_resumes_where_it_stopped(recording):
    recording.write_text("time,v\n" + shuffled(70_000, lambda k: f"{1741932000 + k},{k}\n"))
    first = next(read_file(str(recording), Columns()))
    rest = list(read_file(str(recording), Columns(), resume=first.position))
    assert len(rest) == 1
    assert [*first.values, *rest[0].values] == list(range(70_000))


def test_numbered_rows_are_not_sorted_by_a_date_that_only_describes_them(values, caplog):
    days = np.random.default_rng(0).permutation(28).tolist()
    rows = "".join(f"{k + 1},2025-01-{day + 1:02},{k * k}\n" for k, day in enumerate(days))
    assert values("order,due_date,v\n" + rows) == {"v": [k * k for k in range(28)]}
    assert "use --sort" in caplog.text
    by_date = {"v": [days.index(day) ** 2 for day in range(28)]}
    assert values(sort=True) == values("order,date,v\n" + rows) == by_date


@pytest.mark.parametrize("name", ["T", "seconds", "time_ms"])
def test_rows_are_not_sorted_by_a_reading_that_is_named_like_a_time(values, name):
    a, b = np.random.default_rng(0).normal(20, 1, (2, 300)).round(2).tolist()
    rows = "".join(f"{x},{y}\n" for x, y in zip(a, b, strict=True))
    assert values(f"{name},v\n" + rows) == {name: a, "v": b}
    assert values(f"{name},v\n" + shuffled(300, lambda k: f"{k / 2},{k % 7}\n")) == {
        "v": [k % 7 for k in range(300)]
    }
