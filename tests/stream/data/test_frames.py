"""Every batch entry point takes the columns of pandas, polars and Arrow, with their nulls."""

import datetime

import numpy as np
import pandas
import polars
import pyarrow
import pytest

import fpopstream as fp
from fpopstream import scoring
from fpopstream.keyed import Detectors

MODEL = fp.Mean(sigma=1, penalty=20)
NOISE = np.random.default_rng(0).normal(0, 0.5, 80).tolist()
VALUES = [None if t == 7 else 9 * (t >= 40) + NOISE[t] for t in range(80)]
WEIGHTS = [1 + t % 3 for t in range(80)]
START = datetime.datetime(2025, 3, 1)
TIMES = {
    "counts": list(range(1000, 1080)),
    "fractions": [t + 0.5 for t in range(80)],
    "dates": [START + datetime.timedelta(hours=t) for t in range(80)],
    "zoned": [START.replace(tzinfo=datetime.UTC) + datetime.timedelta(hours=t) for t in range(80)],
    "durations": [datetime.timedelta(seconds=t) for t in range(80)],
    "labels": [f"build {t}" for t in range(80)],
}


def masked(items):
    filler = next(item for item in items if item is not None)
    data = [filler if item is None else item for item in items]
    return np.ma.masked_array(data, [item is None for item in items])


COLUMNS = {
    "pandas nullable": lambda items: pandas.Series(pandas.array(items)),
    "pandas array": pandas.array,
    "pandas on Arrow": lambda items: pandas.Series(
        items, dtype=pandas.ArrowDtype(pyarrow.array(items).type)
    ),
    "pandas categories": lambda items: pandas.Series(pandas.array(items)).astype("category"),
    "polars": polars.Series,
    "Arrow": pyarrow.array,
    "Arrow chunks": lambda items: pyarrow.chunked_array([items[:30], items[30:]]),
    "Arrow dictionary": lambda items: pyarrow.array(items).dictionary_encode(),
    "masked": masked,
}
each_column = pytest.mark.parametrize("column", COLUMNS.values(), ids=COLUMNS)
each_table = pytest.mark.parametrize(
    "table",
    [lambda columns: pandas.DataFrame(columns).convert_dtypes(), polars.DataFrame, pyarrow.table],
    ids=["pandas", "polars", "Arrow"],
)


def is_missing(time):
    return time is None or (time is not pandas.NA and time != time)


@each_column
@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
@pytest.mark.parametrize("model", [MODEL, None], ids=["mean", "default"])
def test_a_missing_time_is_kept_as_missing_and_can_be_saved(column, times, model):
    times = [None if t in (0, 39, 79) else time for t, time in enumerate(times)]
    detector = fp.Detector(model)
    detector.update_many(column(VALUES), column(times), column(WEIGHTS))
    restored = fp.Detector.from_bytes(detector.to_bytes()).segmentation()
    whole = fp.segment(column(VALUES), model, column(WEIGHTS), times=column(times))
    for result in (restored, whole):
        before, after = result.segments
        assert (after.start, after.start_time) == (40, times[40])
        assert before.parameter == pytest.approx(0, abs=0.2)
        assert all(map(is_missing, (before.start_time, before.end_time, after.end_time)))


@pytest.mark.parametrize(
    "missing",
    [pandas.NA, pandas.NaT, np.datetime64("NaT", "s"), np.timedelta64("NaT", "s"), np.ma.masked],
    ids=repr,
)
@pytest.mark.parametrize("model", [MODEL, None], ids=["mean", "default"])
def test_any_mark_for_a_missing_time_is_taken_singly_and_in_a_list(missing, model):
    times = [missing if t in (0, 40) else time for t, time in enumerate(TIMES["dates"])]
    singly, at_once = fp.Detector(model, warmup=30), fp.Detector(model, warmup=30)
    for value, time in zip(VALUES, times, strict=True):
        singly.update(value, time)
    at_once.update_many(VALUES, times)
    for detector in (singly, at_once):
        before, after = fp.Detector.from_bytes(detector.to_bytes()).segmentation().segments
        assert (before.end_time, after.start) == (times[39], 40)
        assert is_missing(after.start_time)


@each_column
@pytest.mark.parametrize("key_count", [1, 2, 3], ids=["one key", "by key", "by row"])
def test_keyed_detectors_take_columns(column, key_count):
    length = 80 if key_count < 3 else 24
    first = 40 - length // 2
    keys = ["a", "b", None][:key_count] * length
    times = [None if t == 41 else time for t, time in enumerate(TIMES["dates"])]
    rows = [
        [item for item in items[first : first + length] for _ in range(key_count)]
        for items in (VALUES, times, WEIGHTS)
    ]
    expected, detectors = (Detectors(lambda key: fp.Detector(MODEL)) for _ in range(2))
    outcomes = detectors.update_many(column(keys), *map(column, rows))
    assert outcomes == expected.update_many(keys, *rows)
    assert {(key, event.time) for key, event in outcomes} == {(key, times[40]) for key in keys}
    assert all(detector.to_bytes() for detector in detectors.values())


@each_column
def test_the_other_entry_points_take_columns(column):
    values, weights, times = map(column, (VALUES, WEIGHTS, TIMES["dates"]))
    assert fp.estimate_sigma(values, weights=weights) == fp.estimate_sigma(VALUES, weights=WEIGHTS)
    assert fp.estimate_drift(values) == fp.estimate_drift(VALUES)
    (step,) = fp.penalty_path(values, MODEL, 20, 30, weights, times=times)
    assert step.segmentation == fp.segment(VALUES, MODEL, WEIGHTS, times=TIMES["dates"])
    along_time = fp.Linear(axis="time", sigma=1)
    assert fp.segment(values, along_time, times=times).changepoints == [40]
    drawn, expected = (
        step.segmentation.plot(*data).axes[0].lines[0].get_xydata()
        for data in ((values, times), (VALUES, TIMES["dates"]))
    )
    np.testing.assert_array_equal(drawn, expected)
    assert scoring.accuracy(column([*range(10, 500, 10)]), column([*range(10, 500, 10)])).f1 == 1


@each_table
def test_a_tables_columns_are_channels_or_series(table):
    frame, model = table({"flow": VALUES, "on": [True] * 80}), fp.Multivariate(sigma=1)
    assert fp.segment(frame, model).segments[1].shares == {"flow": 1, "on": 0}
    assert fp.Detector(model).update_many(frame)[0].shares == {"flow": 1, "on": 0}
    outcomes = Detectors(lambda key: fp.Detector(model)).update_many(["a"] * 80, frame)
    assert {event.index for _, event in outcomes} == {40}
    results = fp.segment_many(frame, MODEL)
    assert {name: r.changepoints for name, r in results.items()} == {"flow": [40], "on": []}


@each_column
def test_a_column_of_text_is_refused_as_values(column):
    with pytest.raises(fp.DataError, match=r"index 0: the value .* is not a number"):
        fp.segment(column(["1"] * 40), MODEL)
