"""One key's micro-batches and saved state, tested without a query because queries are slow."""

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fpopstream as fp
from fpopstream.connectors.spark._checkpoint import Settings
from fpopstream.connectors.spark._events import KeyProcessor
from fpopstream.connectors.spark._series import Series

POISSON = fp.Poisson(penalty=5)


def settings(model=POISSON, channel="x", unit="integer", **options):
    return Settings.create(model, options, [channel], unit)


def step(settings, state, times, values, **columns):
    frame = pandas.DataFrame({"time": times, "timed": True, "value_0": values, **columns})
    processor = KeyProcessor(settings, state)
    processor.update(Series.from_chunks([frame.astype({"value_0": float})], 1))
    return processor.output, processor.save()


def notices(output):
    return [(row["kind"], row.get("rows"), row["reason"]) for row in output if "reason" in row]


@given(
    st.lists(st.sampled_from([0, 1, 30, 90, -1, np.inf, np.nan]), min_size=1, max_size=80),
    st.integers(1, 80),
)
def test_bad_values_are_gaps_however_the_stream_is_cut(values, size):
    output, state = [], None
    for start in range(0, len(values), size):
        part = values[start : start + size]
        rows, state = step(settings(), state, range(start, start + len(part)), part)
        output += rows
    bad = [value in (-1, np.inf) for value in values]
    local = fp.Detector(POISSON).update_many(np.where(bad, np.nan, values), range(len(values)))
    events = [row for row in output if "id" in row]
    assert [fp.Event(*map(row.get, fp.Event.__struct_fields__)) for row in events] == list(local)
    assert sum(row["rows"] for row in output if row["kind"] == "error") == sum(bad)


def test_a_bad_weight_makes_a_gap():
    output, state = step(settings(), None, range(3), [1, 2, 3], weight=[1, -1, np.nan])
    ((kind, rows, reason),) = notices(output)
    assert (kind, rows, reason[:13]) == ("error", 2, "the weight -1")
    assert fp.Detector.from_bytes(state[0]).stats.gaps == 2


def test_a_row_at_the_newest_time_is_not_late():
    _, state = step(settings(), None, [5], [1])
    output, state = step(settings(), state, [4, 5], [1, 1])
    assert [(kind, rows) for kind, rows, _ in notices(output)] == [("late", 1)]
    assert fp.Detector.from_bytes(state[0]).stats.observations == 2


def test_a_detector_whose_warm_up_fails_is_replaced():
    spread, noise = settings(fp.Variance()), np.random.default_rng(0).normal(size=300)
    _, state = step(spread, None, range(3), [1e60, -1e60, 3])
    output, state = step(spread, state, range(3, 303), noise)
    kind, rows, reason = notices(output)[0]
    assert (kind, rows, reason[:24]) == ("error", 300, "index 0: the value 1e+60")
    assert notices(output)[-1] == ("ended", None, "the detector could not go on")
    output, state = step(spread, state, range(303, 603), noise)
    assert notices(output) == []
    assert fp.Detector.from_bytes(state[0]).stats.observations == 300


def test_a_graph_that_cannot_end_is_reported_when_its_key_ends():
    chain = settings(fp.Mean(sigma=1, graph={"preset": "segments", "count": 5}))
    processor = KeyProcessor(chain, step(chain, None, [0, 1], [1, 2])[1])
    processor.finish("idle")
    (error, ended) = notices(processor.output)
    assert "too short for its graph" in error[2]
    assert ended == ("ended", None, "idle")


@pytest.mark.parametrize("other", [settings(channel="y"), settings(unit="date")])
def test_other_columns_start_a_key_afresh(other):
    _, state = step(settings(), None, [100, 101, 102], [1, 1, 90])
    output, state = step(other, state, [0], [1])
    assert [row["reason"] for row in output] == ["the value columns or the type of time changed"]
    assert fp.Detector.from_bytes(state[0]).stats.observations == 1


def test_only_an_option_with_another_value_ends_a_detector():
    _, state = step(settings(settle=3), None, [0], [1])
    assert step(settings(settle=np.int64(3)), state, [1], [1])[0] == []
    assert notices(step(settings(settle=4), state, [1], [1])[0]) == [
        ("ended", None, "the model or the options changed")
    ]


def test_notes_as_first_released_are_still_read():
    notes = (
        '{"settings":{"model":{"kind":"poisson","penalty":5.0},"options":{},"channels":["x"],'
        '"time_unit":"integer"},"since":7,"newest":8}'
    )
    detector = fp.Detector(POISSON)
    detector.update_many([1, 1], [7, 8])
    output, state = step(settings(), (detector.to_bytes(), notes), [7, 9], [1, 1])
    assert [(row["kind"], row["since"]) for row in output] == [("late", 7)]
    assert fp.Detector.from_bytes(state[0]).stats.observations == 3


@pytest.mark.parametrize(("unit", "tick"), [("timestamp", 1e-6), ("date", 86400), ("integer", 1)])
def test_slopes_along_time_are_per_second_across_micro_batches(unit, tick):
    lines, times = settings(fp.Linear(axis="time", sigma=0.1), unit=unit), np.arange(60) ** 2
    values = np.where(times < 900, 2.0, -3.0) * times
    values[40] = np.inf
    _, state = step(lines, None, times[:20], values[:20])
    (event, *_, error), _ = step(lines, state, times[20:], values[20:])
    assert (event["index"], event["time"], error["time"]) == (30, 900, 1600)
    assert [event["slope_before"] * tick, event["slope_after"] * tick] == pytest.approx([2, -3])


def test_a_key_that_was_saved_under_the_old_default_carries_on_as_auto():
    y = fp.simulate(900, changepoints=[600], shift=5).values
    _, (detector, notes) = step(settings(fp.Auto()), None, range(300), y[:300])
    assert notices(step(settings(None), (detector, notes), [300], [0])[0]) == [
        ("ended", None, "the model or the options changed")
    ]
    state = detector, notes.replace(',"is_default":false', "")  # as a release wrote them
    for rows in (range(300, 500), range(500, 900)):
        output, state = step(settings(None), state, rows, y[rows])
        assert notices(output) == []
    assert (output[0]["index"], fp.Detector.from_bytes(state[0]).model.kind) == (600, "auto")


@pytest.mark.parametrize(("unit", "tick"), [("timestamp", "us"), ("integer", "ms")])
def test_the_default_gets_dates_and_a_direction(unit, tick):
    data = fp.simulate(3000, changepoints=[2000, 2500], shift=-4, period="1d", every="15m")
    ticks = data.times.astype(f"datetime64[{tick}]").astype(np.int64)
    output, state = step(settings(None, unit=unit, direction="up"), None, ticks, data.values)
    assert fp.Detector.from_bytes(state[0]).model.period == "1d"
    assert {(row["time"], row["description"][:10]) for row in output} == {
        (ticks[2500], "level rose")
    }
