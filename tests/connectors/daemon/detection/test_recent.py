from contextlib import ExitStack

import numpy as np
import pytest

import fpopstream as fp
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.daemon.config.rules import Rule
from fpopstream.connectors.daemon.config.settings import DaemonSettings
from fpopstream.connectors.daemon.detection.recent import recorder as recorder_module
from fpopstream.connectors.daemon.detection.restore import restore_streams
from fpopstream.connectors.daemon.detection.streams import Streams
from fpopstream.connectors.daemon.pipeline import Pipeline
from fpopstream.connectors.sinks.group import SinkGroup

MEAN = fp.Mean(sigma=1, penalty=30)


def recording(model=MEAN):
    streams = Streams([Rule(model=model)], SinkGroup(), None, None)
    return streams, streams.start_recording()


def batch_of(names, values, times=None):
    values = np.asarray(values, float)
    names = [names] * len(values) if isinstance(names, str) else names
    return Batch(names, values, times or [None] * len(values), np.ones(len(values)))


@pytest.mark.parametrize("size", [7, 5000])
def test_a_spike_and_a_step_stay_visible_among_true_values(size):
    y = np.random.default_rng(0).normal(size=60_000)
    y[20_000:] += 20
    y[7001], y[41_234] = 11, -30
    streams, recorder = recording()
    for start in range(0, len(y), size):
        streams.feed(batch_of("a", y[start : start + size]), None)
    points = recorder.records["a"].buffer.points()
    indices = points.indices.astype(int)
    assert 3 * len(indices) <= recorder_module.MAX_NUMBERS_PER_STREAM
    assert (points.values[:, 0] == y[indices]).all() and {7001, 41_234} <= set(indices)
    assert np.abs(indices - 20_000).min() < 64
    assert (indices[-1000:] == np.arange(59_000, 60_000)).all()


def test_the_total_stays_under_its_cap_as_streams_are_added(monkeypatch):
    monkeypatch.setattr(recorder_module, "MAX_NUMBERS", 1 << 16)
    streams, recorder = recording()
    for k in range(100):
        streams.feed(batch_of(f"s{k}", np.zeros(4000)), None)
        while recorder.poll():
            pass
        assert sum(len(r.buffer.numbers) for r in recorder.records.values()) <= 1 << 16


def test_a_refused_value_is_not_shown_and_takes_no_index():
    streams, recorder = recording(fp.Poisson())
    streams.feed(batch_of(list("aababaabc"), [-1, 1, 5, -2, -6, -3, 2, 7, -1]), IngestStats())
    shown = {name: record.buffer.points() for name, record in recorder.records.items()}
    assert {name: points.values.ravel().tolist() for name, points in shown.items()} == {
        "a": [1, 2],
        "b": [5, 7],
    }
    assert shown["a"].indices.tolist() == [0, 1]


def test_each_stream_keeps_its_own_kind_of_time_and_its_channels():
    streams, recorder = recording(None)
    times = ["2025-03-01T10:00:00+01:00", 1_740_819_600_000, 7, None]
    streams.feed(batch_of(list("abcd"), [1, 2, 3, 4], times), None)
    streams.feed(batch_of("e", [[1, 2], [3, 4]]), None)
    streams.feed(batch_of("e", [np.nan]), IngestStats())
    records = recorder.records
    assert [record.is_dated for record in records.values()] == [True, True, False, False, False]
    assert [records[name].buffer.points().seconds[0] for name in "ab"] == [1_740_819_600] * 2
    assert records["e"].summary().last_value == [3, 4]


def test_the_status_follows_the_stream():
    streams, recorder = recording(None)
    rng = np.random.default_rng(0)

    def status_after(values, later=0):
        streams.feed(batch_of("a", values), None)
        record = recorder.records["a"]
        return record.status(record.last_seen + later)

    assert status_after(rng.normal(size=20)) == "learning"
    assert status_after(rng.normal(size=500)) == "steady"
    assert status_after(rng.normal(9, size=300)) == "changed"
    assert status_after(rng.normal(9, size=1), later=4000) == "steady"
    assert status_after(np.full(200, 9.1), later=4000) == "stuck"
    assert status_after(rng.normal(9, size=300)) == "changed"


def test_recent_values_outlast_a_kill_and_excerpts_go_with_their_events(store):
    y = np.random.default_rng(0).normal(size=400) + 9 * (np.arange(400) >= 200)

    def opened(stack):
        pipeline = Pipeline(stack, [Rule(model=MEAN)], DaemonSettings(str(store)), bool)
        restore_streams(pipeline.streams, pipeline.store)
        return pipeline

    for start in range(0, 400, 40):
        with ExitStack() as stack:
            pipeline = opened(stack)
            pipeline.streams.feed(batch_of("a", y[start : start + 40]), None)
            pipeline.streams.recorder.poll()
            pipeline.checkpoint()
    with ExitStack() as stack:
        pipeline = opened(stack)
        assert (pipeline.streams.recorder.records["a"].buffer.points().values[:, 0] == y).all()
        assert pipeline.store.query("SELECT id FROM excerpts ORDER BY id") == [(0,), (1,)]
        pipeline.forget("a")
        pipeline.store.write("DELETE FROM events", [()])
        pipeline.checkpoint()
        assert pipeline.store.query("SELECT id FROM excerpts") == []
