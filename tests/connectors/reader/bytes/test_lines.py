"""Lines come out whole, however the input was cut into chunks."""

import pytest

from fpopstream.connectors.core.errors import fail
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.reader.bytes.encoding import decode
from fpopstream.connectors.reader.bytes.lines import SKIPPED_LINE, split_lines


def lines_of(texts, on_error=fail):
    blocks = split_lines(texts, "pipe", on_error, lambda place: False)
    return [line for block in blocks for line in block or ()]


@pytest.mark.parametrize("pause", [[], [None]])
def test_lines_do_not_depend_on_where_chunks_end(pause):
    data = "é1\r\n\r\nb\rc".encode("utf-16")
    chunks = (chunk for k in range(len(data)) for chunk in (data[k : k + 1], *pause))
    assert lines_of(decode(chunks, "utf-16", "pipe")) == ["é1", "", "b", "c"]


def test_a_live_feed_survives_an_endless_line():
    stats = IngestStats()
    assert lines_of(["1\n", *["x" * 200_000] * 20, "x\n2\n"], stats.skip) == [
        "1",
        SKIPPED_LINE,
        "2",
    ]
    assert stats.bad == 1
