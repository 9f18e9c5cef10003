"""A store that is restored from snapshots and its journal goes on as if nothing had happened."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from feeds import stored, with_open_change
from live import check_life_cycles

import fpopstream as fp
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.daemon.config.rules import Rule
from fpopstream.connectors.daemon.detection.restore import abandon_streams, restore_streams
from fpopstream.connectors.daemon.detection.streams import Streams
from fpopstream.connectors.reader import Clock
from fpopstream.connectors.store.opening import open_store, read_store

MEAN = fp.Mean(sigma=1, penalty=20)
TIMES = {
    "none": lambda t: None,
    "epoch": lambda t: 1_700_000_000 + 3600 * t,
    "written": lambda t: f"{t // 24 % 28 + 1:02}/{t // 672 + 1:02}/2025 {t % 24}:00",
    "huge": lambda t: 2**70 + t,
}


class Results(Sink, list):
    def send(self, results):
        self.extend(results)


@contextmanager
def running(path, model, results=None, silent_after=None, diverged=()):
    """The block ends as a kill does, just after a checkpoint."""
    with open_store(str(path)) as store:
        sink = Results() if results is None else results
        streams = Streams([Rule("*", model, {})], sink, store, None, silent_after)
        assert restore_streams(streams, store) == set(diverged)
        abandon_streams(streams, store, set(diverged))
        yield streams
        streams.journal.write()
        store.commit({})


def feed_of(length, time=TIMES["none"], channels=0, names="abcdefg"):
    rng = np.random.default_rng(0)
    steps = np.arange(length) // len(names)
    values = rng.normal(size=(length, channels or 1)) + 6 * (steps // 170 % 2)[:, None]
    values[rng.random(length) < 0.02] = np.nan
    return Batch(
        [names[k] for k in rng.integers(len(names), size=length)],
        values if channels else values[:, 0],
        list(map(time, steps.tolist())),
        rng.choice([1.0, 2.0], length),
    )


def journal_length(path):
    with read_store(str(path)) as store:
        return store.query("SELECT count(*) FROM journal")[0][0]


@pytest.mark.parametrize(
    ("model", "times", "channels"),
    [
        (None, "none", 0),
        (None, "epoch", 2),
        (None, "written", 0),
        (MEAN, "huge", 0),
        (fp.Linear(sigma=1, axis="time"), "written", 0),
        (fp.Poisson(), "none", 0),  # which refuses most of the values
    ],
)
def test_restarts_change_no_event_and_no_state(tmp_path, model, times, channels):
    feed = feed_of(4000, TIMES[times], channels)
    if times == "written":
        feed = replace(feed, clock=Clock(order="day-first", form="date"))
    if model == fp.Poisson():
        feed = replace(feed, values=feed.values.round())
    batches = [feed[start : start + 250] for start in range(0, len(feed), 250)]
    with running(tmp_path / "whole", model) as whole:
        for batch in batches:
            whole.feed(batch, IngestStats())
    lengths = []
    for batch in batches:
        with running(tmp_path / "parts", model) as streams:
            streams.feed(batch, IngestStats())
        lengths.append(journal_length(tmp_path / "parts"))
    assert stored(tmp_path / "parts") == stored(tmp_path / "whole") != []
    assert (max(lengths) > 1) == (times != "huge")
    with running(tmp_path / "parts", model) as streams:
        for name, detector in whole.detectors.items():
            assert streams.detectors[name].segmentation() == detector.segmentation()


def test_the_journal_stays_short_and_a_checkpoint_writes_little(store):
    names = [f"s{k}" for k in range(40)]
    feed, lengths, written = feed_of(120_000, names=names), [], []
    with running(store, None) as streams:
        for start in range(0, len(feed), 400):
            streams.feed(feed[start : start + 400], None)
            streams.journal.write()
            written.append(streams._store.pending_bytes)
            streams._store.commit({})
            lengths.append(journal_length(store))
        whole_size = sum(len(detector.to_bytes()) for detector in streams.detectors.values())
    assert max(lengths[200:]) < 80
    assert np.mean(written[200:]) < whole_size / 10


def test_a_stream_that_is_forgotten_and_returns_gets_none_of_its_old_journal(store):
    feed = feed_of(140)
    with running(store, MEAN) as streams:
        streams.feed(feed[:70], None)
        streams.feed(feed[70:], None)
    with running(store, MEAN) as streams:
        streams.forget("a")
        streams.end("b")
    with running(store, MEAN) as streams:
        assert set(streams.detectors) == set("cdefg")
        streams.feed(feed[:70], None)
    with running(store, MEAN) as streams:
        counts = {name: streams.detectors[name].stats.observations for name in "abc"}
    first, whole = feed[:70].streams.count, feed.streams.count
    assert counts == {"a": first("a"), "b": first("b"), "c": whole("c") + first("c")}


def test_a_silence_and_its_end_are_remembered(store):
    feed, results = feed_of(70), Results()
    with running(store, MEAN, results, 1) as streams:
        streams.feed(feed, None)
        streams.report_silence(float("inf"))
    for _ in range(2):
        with running(store, MEAN, results, 1) as streams:
            streams.feed(feed_of(5, names="a"), None)
    with running(store, MEAN, results, 1) as streams:
        streams.report_silence(float("inf"))
    assert [result.kind for result in results if result.stream == "a"] == [
        "silent",
        "resumed",
        "silent",
    ]
    assert [result.kind for result in results if result.stream == "b"] == ["silent"]


def test_a_stream_that_another_release_reads_anew_is_closed_and_reuses_no_id(store, monkeypatch):
    values, results = with_open_change(), Results()
    feed = Batch(["a"] * len(values), values, [None] * len(values), np.ones(len(values)))
    with running(store, None, results) as streams:
        streams.feed(feed[:290], None)
        streams.feed(feed[290:], None)
    assert [result.kind for result in results] == ["detected"]
    with monkeypatch.context() as patch:
        patch.setattr(Streams, "replay", lambda *_: [])
        with running(store, None, results, diverged="a"):
            pass
    with running(store, None, results) as streams:
        streams.feed(feed, None)
        streams.end_all()
    events = [result.report for result in results if result.kind != "segmentation"]
    assert {event.id for event in events} == {1, 2}
    for id in (1, 2):
        check_life_cycles([event for event in events if event.id == id])
