"""The rows of a table become streams, channels and gaps."""

import pytest


def test_several_chosen_columns_are_channels(values):
    data = "t,Flow (l/s), Oil Temp \n1,5,2\n2,,3\n"
    assert values(data, channels=("oil temp", "flow")) == {
        "Oil Temp+Flow (l/s)": [[2, 5], [3, None]]
    }


def test_each_key_and_column_is_a_stream(values, caplog):
    data = "t,site,a,b\n1,x,5,2\n1,y,6,3\n2,x,1,4\n2,y,8,1\n"
    assert values(data, key="site") == {"x/a": [5, 1], "x/b": [2, 4], "y/a": [6, 8], "y/b": [3, 1]}
    assert "--key-column" not in caplog.text
    values(data.replace("site", "k").replace("x", "7").replace("y", "9"))
    assert 'use --key-column "k"' in caplog.text


@pytest.mark.parametrize(
    ("data", "expected", "count"),
    [
        ("id,temp\n1,ERR\n2,20\n3,inf\n4,21\n", {"temp": [None, 20, None, 21]}, 2),
        ("t,a,b\n1,2,5\n2,x,3\n3\n4,7,1\n", {"a": [2, None, None, 7], "b": [5, 3, None, 1]}, 2),
        ('t,v,note\n1,5,"a\n2,6,b\n3,7,c\n', {"v": [None, 6, 7]}, 1),
        ('{"value": \n{"value": 1}\n{"value": "x"}\n', {"default": [None, 1, None]}, 2),
    ],
)
def test_skipped_cells_are_gaps_and_are_counted(values, caplog, data, expected, count):
    assert values(data, on_error="skip") == expected
    assert caplog.messages[-1].endswith(f"bad cells skipped: {count}")
