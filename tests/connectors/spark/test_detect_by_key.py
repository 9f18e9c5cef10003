"""Streaming queries on a real cluster give the events of a local `Detector`."""

import datetime as dt
import itertools
import json
import random
import time

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql.types import DataType

import fpopstream as fp
from fpopstream.connectors.spark import detect_by_key, segment_by_key

TIMEOUT = 300  # seconds; only a failure waits so long
COLUMNS = {"key": "sensor", "time": "t", "value": "x"}
FIELDS = fp.Event.__struct_fields__
ARROW = {"string": "str", "long": "i8", "double": "f8", "timestamp": pa.timestamp("us", "UTC")}


def wait_for(query, condition):
    """Wait for a committed batch that meets the condition. `processAllAvailable` can miss one."""
    deadline = time.monotonic() + TIMEOUT
    while not any(map(condition, query.recentProgress)):
        assert not query.awaitTermination(0.2)
        assert time.monotonic() < deadline


class Feed:
    """A folder of Parquet files, each a micro-batch, with a checkpoint and a sink beside it."""

    def __init__(self, spark, folder, schema="sensor string, t long, x double"):
        self.spark, self.folder, self.schema = spark, folder, DataType.fromDDL(schema)
        self.count = itertools.count()
        (folder / "in").mkdir()

    def send(self, rows):
        records = [dict(zip(self.schema.names, row, strict=True)) for row in rows]
        random.Random(0).shuffle(records)
        draft = self.folder / "draft"
        schema = pa.schema((field.name, ARROW[field.dataType.typeName()]) for field in self.schema)
        pq.write_table(pa.Table.from_pylist(records, schema), draft)
        batch = next(self.count)
        draft.rename(self.folder / "in" / f"{batch}.parquet")
        return batch

    def frame(self):
        return self.spark.readStream.schema(self.schema).parquet(str(self.folder / "in"))

    def start(self, model, **arguments):
        events = detect_by_key(self.frame(), model, **COLUMNS | arguments)
        writer = events.writeStream.option("checkpointLocation", str(self.folder / "checkpoint"))
        return writer.format("parquet").start(str(self.folder / "out"))

    def run(self, batches, model, **arguments):
        """Start from the checkpoint, take each batch in turn, and stop."""
        query = self.start(model, **arguments)
        try:
            for rows in batches:
                batch = self.send(rows)
                wait_for(
                    query, lambda step, batch=batch: step.batchId == batch and step.numInputRows
                )
        finally:
            query.stop()

    def output(self):
        return self.spark.read.parquet(str(self.folder / "out")).collect()

    def states(self):
        return self.spark.read.format("statestore").load(str(self.folder / "checkpoint")).collect()


def in_order(events):
    return sorted(events, key=lambda event: (event["seen"], event["id"], event["kind"]))


def events_in(rows):
    return in_order({name: row[name] for name in FIELDS} for row in rows if row.id is not None)


def as_rows(events):
    return in_order(
        msgspec.structs.asdict(event)
        | {side: np.array(getattr(event, side)).tolist() for side in ("before", "after")}
        for event in events
    )


def counts(seed, n=800):
    rng = np.random.default_rng(seed)
    return rng.poisson(np.repeat([5, 40, 10, 60], n // 4)).astype(float).tolist()


@pytest.mark.parametrize(
    ("model", "channels"),
    [(None, ["x"]), (fp.Multivariate(), ["x", "y"])],
    ids=["default", "several"],
)
def test_a_restarted_query_gives_exactly_the_local_events(spark, tmp_path, model, channels):
    night = dt.datetime(2025, 10, 25, 21)  # runs through the hour that Berlin has twice
    times = [night + k * dt.timedelta(minutes=1, microseconds=1) for k in range(800)]
    keys = [None, 0, 1, 2, 2**62 + 1, 2**62 + 2]
    fleet = {key: (counts(seed), counts(seed + 50)) for seed, key in enumerate(keys)}
    fleet[1][0][300] = None

    def rows(start, end):
        return [(k, times[t], x[t], y[t]) for k, (x, y) in fleet.items() for t in range(start, end)]

    feed = Feed(spark, tmp_path, "sensor long, t timestamp, x double, y double")
    feed.run([rows(0, 120)], model, value=channels)  # stops in the warm-up
    feed.run([rows(120, 330), rows(330, 402)], model, value=channels)  # and just after a change
    feed.run([rows(402, 800)], model, value=channels)
    output = feed.output()
    assert {row.since for row in output} == {night}
    assert all(row.id is not None for row in output)
    for key, values in fleet.items():
        y = np.array(values[: len(channels)], float).T
        local = fp.Detector(model, channels=channels).update_many(y, times)
        assert sum(event.kind == "confirmed" for event in local) >= 2
        assert events_in(row for row in output if row.sensor == key) == as_rows(local)


def test_late_and_bad_rows_are_counted_and_the_key_goes_on(spark, tmp_path):
    model, x = fp.Poisson(penalty=15), counts(0)
    times = list(range(2**60, 2**60 + 800))  # which a float would round
    rows = [("k", t, value) for t, value in zip(times, x, strict=True)]
    rows[310], rows[500] = ("k", times[310], -3.0), ("k", times[500], float("inf"))
    x[310] = x[500] = None
    strays = [("k", times[7], 900.0), ("k", times[298], 900.0), ("k", None, 1.0)]
    feed = Feed(spark, tmp_path)
    feed.run([rows[:300], [*rows[300:], *strays, ("untimed", None, 1.0)]], model)

    output = feed.output()
    assert events_in(output) == as_rows(fp.Detector(model).update_many(x, times))
    notices = {
        (row.sensor, row.kind, row["index"], row.time, row.rows, row.reason.split(",")[0])
        for row in output
        if row.id is None
    }
    assert notices == {
        ("k", "late", None, times[7], 2, "the key has already had a later time"),
        ("k", "error", 310, times[310], 2, "the count -3 is negative"),
        ("k", "error", None, None, 1, "the time is null or not finite"),
        ("untimed", "error", None, None, 1, "the time is null or not finite"),
    }

    # Users' queries restart from checkpoints with this layout.
    (state,) = (row.value.groupState for row in feed.states() if row.key.key == b"k")
    assert state.__fields__ == ["detector", "notes"]
    assert fp.Detector.from_bytes(state.detector).stats.observations == 800
    notes = json.loads(state.notes)
    assert (notes["since"], notes["newest"]) == (times[0], times[-1])


def test_the_state_of_a_key_does_not_grow_with_its_length(spark, tmp_path):
    """Under this graph nothing is ever certain, so only a limit can bound the state."""
    model = fp.Mean(sigma=1, penalty=10, graph={"preset": "isotonic"})
    y = np.arange(60_000) // 50 * 10 + np.random.default_rng(0).normal(size=60_000)
    lengths = {"short": 15_000, "long": 60_000}
    feed = Feed(spark, tmp_path)
    feed.run([[(key, t, y[t]) for key, n in lengths.items() for t in range(n)]], model)
    size = {bytes(row.key.key): len(row.value.groupState.detector) for row in feed.states()}
    assert size[b"long"] < 1.5 * size[b"short"]


def test_a_restart_with_another_model_finishes_each_detector_and_starts_anew(spark, tmp_path):
    old, new, x = fp.Poisson(penalty=15), fp.Mean(sigma=8), counts(0)
    rows = [("k", t, value) for t, value in enumerate(x)]
    feed = Feed(spark, tmp_path)
    feed.run([rows[:202]], old)
    feed.run([rows[202:]], new)

    output, first = feed.output(), fp.Detector(old)
    before = first.update_many(x[:202], range(202)) + first.finish()
    after = fp.Detector(new).update_many(x[202:], range(202, 800))
    assert before and after
    assert events_in(row for row in output if row.since == 0) == as_rows(before)
    assert events_in(row for row in output if row.since == 202) == as_rows(after)
    assert [(row.kind, row.seen, row.reason) for row in output if row.id is None] == [
        ("ended", 202, "the model or the options changed")
    ]


def test_an_idle_key_is_finished_and_forgotten(spark, tmp_path):
    model, x = fp.Poisson(penalty=15), counts(0)[:202]
    feed = Feed(spark, tmp_path)
    feed.send([("k", t, value) for t, value in enumerate(x)])
    query = feed.start(model, idle=dt.timedelta(milliseconds=1))
    try:
        wait_for(query, lambda step: any(state.numRowsRemoved for state in step.stateOperators))
    finally:
        query.stop()

    output, local = feed.output(), fp.Detector(model)
    events = local.update_many(x, range(202)) + local.finish()
    assert events[-1].kind == "confirmed"
    assert events_in(output) == as_rows(events)
    assert [(row.kind, row.time, row.reason) for row in output if row.id is None] == [
        ("ended", 201, "the key was idle")
    ]
    assert feed.states() == []


def test_a_key_is_kept_until_it_has_been_idle_long_enough(spark, tmp_path):
    feed = Feed(spark, tmp_path)
    spark.conf.set("spark.sql.streaming.noDataMicroBatches.enabled", "false")
    try:
        feed.run([[("a", 0, 1.0)], [("b", 0, 1.0)]], None, idle=dt.timedelta(minutes=10))
    finally:
        spark.conf.unset("spark.sql.streaming.noDataMicroBatches.enabled")
    deadlines = [row.value.timeoutTimestamp / 1000 - time.time() for row in feed.states()]
    assert len(deadlines) == 2
    assert all(600 - TIMEOUT < left <= 600 for left in deadlines)


def test_a_mistake_in_the_call_is_refused_before_any_query(spark, tmp_path):
    frame = Feed(spark, tmp_path).frame()
    with pytest.raises(ValueError, match="for a stream use detect_by_key"):
        segment_by_key(frame, **COLUMNS)
    with pytest.raises(ValueError, match="for whole series use segment_by_key"):
        detect_by_key(spark.range(1), **COLUMNS)
    for idle in (60, dt.timedelta(0), dt.timedelta.max):
        with pytest.raises(ValueError, match="idle must be a timedelta above 0"):
            detect_by_key(frame, idle=idle, **COLUMNS)
    with pytest.raises(fp.ModelError, match="max_delay"):
        detect_by_key(frame, max_delay=0, **COLUMNS)
