"""Times that run backwards are reported, and a file saved newest first can be reversed."""

import pytest

from fpopstream.connectors.core.errors import ConnectorError


def test_times_that_run_backwards_are_reported(values, caplog):
    assert values("time;v\n1;0\n2;1\n5;4\n3;2\n6;2\n7;4\n4;1\n8;0\n")["v"] == [
        0,
        1,
        4,
        2,
        2,
        4,
        1,
        0,
    ]
    assert 'line 5: the time runs backwards, to "3"' in caplog.text
    assert "runs backwards 2 times" in caplog.text


def test_each_key_has_its_own_times(values, caplog):
    values("t,k,v\n1,a,5\n2,a,6\n1,b,7\n2,b,9\n", key="k")
    assert "backwards" not in caplog.text


def test_a_recording_saved_newest_first_needs_reversing(read):
    rows = [f"{1741685400 + k},{k % 7},{k % 5}\n" for k in range(30_000)]
    expected = read("time,a,b\n" + "".join(rows))
    with pytest.raises(ConnectorError, match="oldest first; leave out --reverse"):
        read(reverse=True)
    with pytest.raises(
        ConnectorError, match="line 3: the recording is saved newest first; use --reverse"
    ):
        read("time,a,b\n" + "".join(reversed(rows)))
    assert list(read(reverse=True).items()) == list(expected.items())


def test_a_falling_column_need_not_be_the_time(read):
    assert read("time;v\n9;0\n5;1\n2;4\n", time="none") == {"v": ([0, 1, 4], [None] * 3, [1] * 3)}


def test_sorting_is_not_advised_where_the_times_start_over(values, caplog):
    assert values("time,v\n" + "".join(f"{k % 9},{k % 4}\n" for k in range(18))) == {
        "v": [k % 4 for k in range(18)]
    }
    assert "if another series starts here" in caplog.text
    assert "--sort" not in caplog.text
