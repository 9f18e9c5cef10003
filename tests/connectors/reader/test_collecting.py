import tracemalloc

import numpy as np
import pytest

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import Recording
from fpopstream.connectors.reader.collecting import collect_streams

TIMES = [
    [f"2025-03-01T00:00:{k:02}" for k in range(60)],
    [None] * 60,
    [1, 2.5, None, "x"] * 15,
    ["a\nb", "é"] * 30,
    ["x" * 300] * 60,
]


def test_each_stream_has_its_own_rows_whatever_their_times():
    rng, batches = np.random.default_rng(0), []
    for k, times in enumerate(TIMES * 40):
        names = rng.choice(["b", "a"][: 1 + k % 2], 60).tolist()
        batches.append(Batch(names, rng.random(60), times, np.full(60, 2.0 if k == 150 else 1.0)))
    rows = [
        row for b in batches for row in zip(b.streams, b.values, b.times, b.weights, strict=True)
    ]
    streams = collect_streams(batches)
    assert [stream.name for stream in streams] == ["b", "a"]
    for name, values, times, weights in streams:
        own = [row[1:] for row in rows if row[0] == name]
        weights = np.ones(len(values)) if weights is None else weights
        assert list(zip(values, times, weights, strict=True)) == own
        assert times[::-7] == [time for _, time, _ in own][::-7]
        with pytest.raises(IndexError):
            times[len(own)]


def test_a_recording_takes_under_twice_the_memory_of_its_values(recording):
    times = (np.datetime64("2025-03-01T00:00:00") + np.arange(200_000)).astype(str)
    recording.write_text("time,value\n" + ",1.5\n".join([*times.tolist(), ""]))
    Recording.from_file(str(recording), Columns())  # which imports and caches what it needs
    tracemalloc.start()
    try:
        held = Recording.from_file(str(recording), Columns())
        size = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert len(held) == 1
    assert size < 2 * 8 * len(times)
