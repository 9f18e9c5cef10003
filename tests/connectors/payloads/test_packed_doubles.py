import struct

from hypothesis import given
from hypothesis import strategies as st

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.payloads.packed_doubles import PackedDoubles

MESSAGES = st.lists(st.tuples(st.sampled_from("ab"), st.lists(st.floats(allow_nan=False))))


@given(MESSAGES, st.integers(1, 9))
def test_any_limit_gives_every_value_once_and_in_order(messages, limit):
    payload, found = PackedDoubles(Columns(), IngestStats()), []
    packed = iter([(topic, struct.pack(f"<{len(xs)}d", *xs)) for topic, xs in messages])
    while batches := payload.decode(packed, limit):
        assert sum(map(len, batches)) <= limit
        found += [pair for b in batches for pair in zip(b.streams, b.values.tolist(), strict=True)]
    assert found == [(topic, x) for topic, xs in messages for x in xs]
    assert not payload.pending
