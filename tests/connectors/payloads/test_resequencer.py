import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.payloads import resequencer, text
from fpopstream.connectors.payloads.resequencer import Resequencer
from fpopstream.connectors.payloads.text import TextPayload


def message(stream, seq, epoch=None):
    epoch_field = f', "epoch": {epoch}' if epoch else ""
    return stream, f'{{"value": {seq}, "seq": {seq}{epoch_field}}}'.encode()


def decode(messages, limit=sys.maxsize):
    """Return each stream's values, the counts, and the most readings that were held at once."""
    stats, found, remaining, most_held = IngestStats(), {}, iter(messages), 0
    payload = TextPayload(Columns(), stats)
    payload.resequencer = Resequencer(stats, count_connections=lambda: 1)
    while True:
        batches = payload.decode(remaining, limit)
        assert sum(map(len, batches)) <= limit
        for batch in batches:
            for stream, value in zip(batch.streams, batch.values.tolist(), strict=True):
                found.setdefault(stream, []).append(value)
        for stream, values in found.items():  # a checkpoint may come now
            assert stats.sequences[stream][1] == values[-1]
        most_held = max(most_held, len(payload.resequencer))
        if not (payload.pending or payload.resequencer):
            return found, (stats.lost, stats.repeated), most_held


@given(st.permutations([(s, k) for s in "ab" for k in range(3, 12)]), st.integers(1, 30))
def test_any_order_is_put_right(rest, limit):
    found, counts, _ = decode([message(*each) for each in [("a", 2), ("b", 2), *rest]], limit)
    assert (found, counts) == ({stream: list(range(2, 12)) for stream in "ab"}, (0, 0))


@pytest.mark.parametrize(
    ("numbers", "values", "counts"),
    [
        ([(5,), (9,), (9,), (7,)], [5, 7, 9], (2, 1)),
        ([(5,), (8,), (1,), (2,), (3,)], [5, 8, 1, 2, 3], (2, 0)),
        ([(1, 7), (1, 8), (1, 9), (2, 7), (2, 8), (2, 9)], [1, 2] * 3, (0, 0)),
    ],
)
def test_losses_repeats_and_restarts_are_still_seen(numbers, values, counts):
    assert decode([message("a", *each) for each in numbers])[:2] == ({"a": values}, counts)


def test_a_busy_source_holds_a_reading_only_for_a_while_and_only_so_many(monkeypatch):
    monkeypatch.setattr(text, "MAX_BATCH_LINES", 10)
    messages = [message("a", seq) for seq in (2, *range(4, 1000))]
    found, counts, most_held = decode(messages)
    assert (len(found["a"]), counts) == (len(messages), (1, 0))
    assert 100 < most_held <= 10 * resequencer.MAX_BUSY_BATCHES
    monkeypatch.setattr(resequencer, "MAX_HELD", 30)
    assert decode(messages)[2] <= 40
