import gc
import sys

import numpy as np

from fpopstream.connectors.core import ingest_stats
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.payloads import feed_state, text
from fpopstream.connectors.payloads.text import TextPayload


def test_names_that_come_and_go_take_no_more_memory_and_crowd_out_no_stream(monkeypatch):
    monkeypatch.setattr(feed_state, "MAX_REMEMBERED_STREAMS", 50)
    monkeypatch.setattr(text, "MAX_STATUS_MESSAGES", 50)
    monkeypatch.setattr(ingest_stats, "MAX_STREAMS_WITH_GAPS", 50)
    stats = IngestStats()
    payload = TextPayload(Columns(), stats)

    def values_of(*messages):
        batches = payload.decode(iter([(topic, body.encode()) for topic, body in messages]), 100)
        return [value for batch in batches for value in batch.values]

    def blocks_after(numbers):
        for k in numbers:
            values_of(
                (f"a{k}", '{"x": 1, "y": null, "sensor": "left"}'),
                (f"b{k}", "online"),
                *((f"c{k}", f'{{"value": 1, "seq": {seq}}}') for seq in (2, 4)),
            )
            del stats.sequences[f"c{k}"]  # as when the stream is retired
            assert len(values_of(("old", '{"x": null}' if k else '{"x": 1}'))) == 1
        gc.collect()
        return sys.getallocatedblocks()

    before = blocks_after(range(500))
    assert blocks_after(range(500, 3000)) - before < 1000
    late = values_of(*(("new", f'{{"x": {x}}}') for x in ("null", 1, "null")))
    np.testing.assert_array_equal(late, [np.nan, 1, np.nan])
