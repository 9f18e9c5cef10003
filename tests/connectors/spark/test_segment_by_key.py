"""On a real cluster, each key gets the answer that `segment` gives here."""

import datetime as dt
import random
import re
import tempfile
from decimal import Decimal
from pathlib import Path

import msgspec
import numpy as np
import pytest

import fpopstream as fp
from fpopstream.connectors.spark import segment_by_key

SCHEMA = "sensor string, t long, x double, y double, w double"
COLUMNS = {"key": "sensor", "time": "t", "value": "x"}
STEP = [0.0, 0.0, 9.0, 9.0]


def series(seed, n=400):
    rng = np.random.default_rng(seed)
    rates = np.repeat(rng.permutation([2, 15, 40, 90]), n // 4)
    values = rng.poisson(rates[:, None], (n, 2)).astype(float)
    values[rng.integers(0, n, 5), 0] = np.nan
    return 2**60 + np.cumsum(rng.integers(1, 9, n)), values, rng.uniform(0.5, 2, n)


FLEET = {name: series(seed) for seed, name in enumerate([None, "", *"abcdefghij"])}


@pytest.fixture(scope="module")
def fleet(spark):
    rows = [
        (name, t, None if np.isnan(x) else x, y, w)
        for name, (times, values, weights) in FLEET.items()
        for t, (x, y), w in zip(times.tolist(), values.tolist(), weights.tolist(), strict=True)
    ]
    random.Random(0).shuffle(rows)
    return spark.createDataFrame(rows, SCHEMA).cache()


def by_key(frame):
    found = {}
    for row in frame.collect():
        key = bytes(row[0]) if isinstance(row[0], bytearray) else row[0]  # as PySpark 4.0 gives it
        found.setdefault(key, []).append(dict(zip(frame.columns[1:], row[1:], strict=True)))
    return {key: sorted(rows, key=lambda row: row["start"]) for key, rows in found.items()}


def as_rows(result):
    by_channel = "parameter", "slope", "spread"  # whose tuples are lists in Spark
    return [
        msgspec.structs.asdict(segment)
        | {name: np.array(getattr(segment, name)).tolist() for name in by_channel}
        | {"error": None}
        for segment in result.segments
    ]


@pytest.mark.parametrize(
    ("model", "channels", "weighted"),
    [
        (None, ["x"], False),
        (None, ["x", "y"], False),
        (fp.Poisson(), ["x"], True),
        ({"kind": "mean", "graph": {"preset": "updown", "gap": 20}}, ["x"], False),
        (fp.Multivariate(), ["y", "x"], True),
    ],
    ids=["default", "default-channels", "weights", "graph", "multivariate"],
)
def test_shuffled_rows_give_the_local_answer_for_every_key(fleet, model, channels, weighted):
    columns = COLUMNS | {"value": channels, "weight": "w" if weighted else None}
    found = by_key(segment_by_key(fleet, model, **columns))
    assert found.keys() == FLEET.keys()
    for name, (times, values, weights) in FLEET.items():
        y = values[:, ["xy".index(channel) for channel in channels]]
        local = fp.segment(y, model, weights if weighted else None, times=times, channels=channels)
        assert local.changepoints
        assert found[name] == as_rows(local)


def test_a_bad_key_is_reported_with_its_cause_and_the_others_go_on(spark):
    keys = {
        "good": enumerate([1.0, 1.0, 90.0, 90.0]),
        "negative": [(30, 1.0), (20, -3.0), (10, 1.0)],
        "infinite": [(5, float("inf"))],
        "untimed": [(1, 1.0), (None, 1.0), (None, 2.0)],
        "silent": [(1, None), (2, float("nan"))],
    }
    rows = [(name, t, x) for name, pairs in keys.items() for t, x in pairs]
    frame = spark.createDataFrame(rows, "sensor string, t int, x double")
    found = by_key(segment_by_key(frame, fp.Poisson(penalty=5), **COLUMNS))
    assert [(row["start"], row["error"]) for row in found.pop("good")] == [(0, None), (2, None)]
    errors = {name: row["error"] for name, (row,) in found.items()}
    assert errors["negative"].startswith("index 1: the count -3 is negative")
    assert found["negative"][0]["start_time"] == 20
    assert errors["infinite"].startswith("index 0: the value inf is not finite")
    assert errors["untimed"] == "the time is null or not finite in 2 of 3 rows"
    assert errors["silent"] == "every row has a missing value"


def moments(start, zone=None):
    step = dt.timedelta(minutes=40, microseconds=1)
    return [start.replace(tzinfo=zone) + k * step for k in range(4)]


TWICE = dt.datetime(2025, 10, 26, 0, 10)  # in UTC; Berlin has 02:10 then, and an hour later
SKIPPED = dt.datetime(2025, 3, 30, 1, 30)  # Berlin has no 02:10 that night
TYPES = [
    ("timestamp", [TWICE, TWICE + dt.timedelta(hours=1)], "timestamp", moments(TWICE)),
    ("timestamp_ntz", moments(SKIPPED), "timestamp_ntz", moments(SKIPPED)),
    ("long", [2**62 + 1, 2**62 + 2], "timestamp_ntz", moments(dt.datetime(9999, 1, 1))),
    ("date", [dt.date(1, 1, 1)], "date", [dt.date(1969 + k, 5, 1) for k in range(4)]),
    ("double", [0.1, 1e300, float("inf")], "double", [-0.5, 0.1, 0.2, 1e300]),
    ("binary", [b"\xff\0", b""], "float", [0.25, 0.5, 0.75, 1.0]),
    ("decimal(30,9)", [Decimal("1e-9"), Decimal(10**20)], "short", [-2, -1, 0, 1]),
    ("boolean", [True, False], "long", [-(2**63), 0, 1, 2**63 - 1]),
]


@pytest.mark.parametrize(("key_type", "keys", "time_type", "times"), TYPES)
def test_keys_and_times_come_back_as_they_were(spark, key_type, keys, time_type, times):
    rows = [(key, t, x) for key in [*keys, None] for t, x in zip(times, STEP, strict=True)]
    frame = spark.createDataFrame(rows[::-1], f"sensor {key_type}, t {time_type}, x double")
    segments = segment_by_key(frame, fp.Mean(sigma=1), **COLUMNS)
    assert segments.schema["sensor"].dataType == frame.schema["sensor"].dataType
    assert segments.schema["end_time"].dataType == frame.schema["t"].dataType
    assert {
        key: [row[end] for row in found for end in ("start_time", "end_time")]
        for key, found in by_key(segments).items()
    } == dict.fromkeys([*keys, None], times)


def test_a_float_is_no_time_unless_finite_and_its_two_zeros_are_one_key(spark):
    rows = [(0.0, 1.0, 1), (-0.0, float("nan"), 1), (0.0, float("-inf"), 1)]
    frame = spark.createDataFrame(rows, "sensor double, t double, x int")
    (row,) = segment_by_key(frame, **COLUMNS).collect()
    assert row.error == "the time is null or not finite in 2 of 3 rows"


def test_names_are_taken_as_they_are_written(spark):
    names = ["a.b `c`", "key", "time", "x'); --"]
    frame = spark.createDataFrame([("k", t, x, x) for t, x in enumerate(STEP)], names)
    segments = segment_by_key(
        frame, fp.Multivariate(sigma=1), key=names[0], time=names[1], value=names[2:]
    )
    assert segments.columns[0] == names[0]
    assert by_key(segments)["k"][1]["shares"] == pytest.approx(dict.fromkeys(names[2:], 0.5))


def test_a_key_named_like_an_output_column_gets_a_prefix(fleet):
    frame = fleet.withColumnRenamed("sensor", "State")
    assert segment_by_key(frame, key="State", time="t", value="x").columns[0] == "key_State"


def test_equal_times_are_all_kept_in_an_order_that_invents_no_change(spark):
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.repeat([5, 5, 50], 300)).tolist()
    rows = [("k", place // 300, count) for place, count in enumerate(counts)]
    rows += [("reversed", t, count) for _, t, count in rows[::-1]]
    frame = spark.createDataFrame(rows, "sensor string, t int, x int")
    found = by_key(segment_by_key(frame, fp.Poisson(penalty=15), **COLUMNS))
    assert [(row["start"], row["end"]) for row in found["k"]] == [(0, 600), (600, 900)]
    assert found["k"] == found["reversed"]


def test_one_channel_gives_plain_numbers_under_any_model(spark):
    frame = spark.createDataFrame([("k", t, x) for t, x in enumerate(STEP)], ["sensor", "t", "x"])
    found = by_key(segment_by_key(frame, fp.Multivariate(sigma=[1]), **COLUMNS))
    assert [row["parameter"] for row in found["k"]] == [0, 9]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"key": "nope"}, ValueError, "key: there are no columns named 'nope' in .'sensor', "),
        ({"key": ["sensor"]}, TypeError, "key must be the name of a column, not a list"),
        ({"time": "sensor"}, TypeError, "time: the column 'sensor' has the type string"),
        ({"value": "sensor"}, TypeError, "value: the column 'sensor' has the type string"),
        ({"value": []}, ValueError, "one or more distinct columns"),
        ({"value": ["x", "x"]}, ValueError, "one or more distinct columns"),
        ({"value": ["x", "y"], "model": fp.Mean()}, fp.ModelError, "there are 2 channels"),
        ({"model": {"penalty": -1}}, fp.ModelError, "penalty"),
    ],
)
def test_a_mistake_in_the_call_is_refused_before_any_job(fleet, arguments, error, message):
    with pytest.raises(error, match=message):
        segment_by_key(fleet, **COLUMNS | arguments)


def test_the_manuals_example_prints_what_the_manual_shows(spark, tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[3] / "docs/guides/spark.md").read_text()
    code, shown = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", page, re.DOTALL).groups()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    exec(code, {})
    assert capsys.readouterr().out.strip() == shown.strip()


@pytest.mark.parametrize(
    ("time_type", "start", "step", "seconds"),
    [
        ("timestamp", TWICE, dt.timedelta(minutes=1), 60),
        ("timestamp_ntz", SKIPPED, dt.timedelta(minutes=1), 60),
        ("date", dt.date(2025, 3, 1), dt.timedelta(days=1), 86400),
        ("long", 0, 5, 5),
    ],
)
def test_slopes_along_time_are_per_second(spark, time_type, start, step, seconds):
    rows = [("k", start + k * k * step, 2.0 * k * k if k < 10 else -3.0 * k * k) for k in range(20)]
    frame = spark.createDataFrame(rows, f"sensor string, t {time_type}, x double")
    segments = segment_by_key(frame, fp.Linear(axis="time", sigma=0.1), **COLUMNS)
    assert segments.columns[-6:] == ["error", "slope", "spread", "aspect", "sigmas", "evidence"]
    found = by_key(segments)["k"]
    assert [row["slope"] * seconds for row in found] == pytest.approx([2, -3])
    assert [row["start_time"] for row in found] == [rows[0][1], rows[10][1]]
