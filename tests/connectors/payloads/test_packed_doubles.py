import struct
from dataclasses import replace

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


@given(MESSAGES)
def test_a_batch_has_the_names_and_rows_that_a_plain_list_of_its_streams_gives(messages):
    def groups(batch):
        rows = [(name, batch.values[own].tolist()) for name, own in batch.rows_by_stream()]
        return list(batch.names), rows

    packed = iter([(topic, struct.pack(f"<{len(xs)}d", *xs)) for topic, xs in messages])
    for batch in PackedDoubles(Columns(), IngestStats()).decode(packed, 10**6):
        assert groups(batch) == groups(replace(batch, streams=list(batch.streams)))
