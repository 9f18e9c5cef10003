"""Streams are chosen by pattern, and a recording may not have too many."""

import pytest

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.reader.stream_filter import MAX_STREAMS

WIDE = "t,cpu0,CPU1,flow [l/s]\n1,5,2,7\n2,3,8,oops\n3,4,1,6\n"


def test_streams_are_chosen_by_pattern_and_the_others_cannot_fail(values):
    assert values(WIDE, streams=("cpu*",)) == {"cpu0": [5, 3, 4], "CPU1": [2, 8, 1]}
    assert values(streams=("flow [l/s]",), on_error="skip") == {"flow [l/s]": [7, None, 6]}


def test_a_pattern_that_matches_nothing_lists_the_streams(values):
    with pytest.raises(ConnectorError, match='none of its streams, which are "cpu0", "CPU1"'):
        values(WIDE, streams=("mem*",))


def test_too_many_streams_are_refused(values):
    data = "k,v\n" + "".join(f"s{k},1\n" for k in range(MAX_STREAMS + 1))
    with pytest.raises(ConnectorError, match=r"over 100,000 streams by here.*--stream"):
        values(data, key="k")
    assert values(key="k", streams=("s7",)) == {"s7": [1]}
