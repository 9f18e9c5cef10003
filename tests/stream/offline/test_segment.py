import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import penalties, series, steps, unpruned
from pytest import approx

import fpopstream as fp

UNIT = fp.Mean(sigma=1, penalty=10)


@given(series(), penalties, st.sampled_from([1.0, 0.3, 7.0]))
def test_pruning_never_changes_the_optimum_at_any_step(data, penalty, sigma):
    y, w = data
    result = fp.segment(y, fp.Mean(sigma=sigma, penalty=penalty), w, trace=True)
    assert result.trace.objective == approx(unpruned(y, penalty, w, sigma), rel=1e-9, abs=1e-7)


@given(st.lists(st.floats(-1e6, 1e6) | st.integers(0, 3), max_size=50), penalties)
def test_arbitrary_values_reach_the_optimum(y, penalty):
    expected = unpruned(y, penalty)[-1] if y else 0
    assert fp.segment(y, fp.Mean(sigma=1, penalty=penalty)).objective == approx(expected, abs=1e-7)


@given(series(), penalties)
def test_the_reported_cost_is_that_of_the_fitted_signal(data, penalty):
    y, w = data
    result = fp.segment(y, fp.Mean(sigma=1, penalty=penalty), w)
    cost = np.nansum((1 if w is None else w) * (y - result.fitted()) ** 2)
    assert result.cost == approx(cost, rel=1e-8, abs=1e-6)
    assert result.objective == approx(cost + penalty * len(result.changepoints), abs=1e-6)
    assert not np.isnan(y[result.changepoints]).any()


@pytest.mark.parametrize(("every", "shift"), [(10**6, 0), (700, 0.5), (100, 1)])
def test_long_segments_reach_the_optimum_with_few_candidates(every, shift):
    y = steps(3000, every, shift)
    trace = fp.segment(y, fp.Mean(sigma=1, penalty=16), trace=True).trace
    assert trace.objective == approx(unpruned(y, 16), rel=1e-10)
    assert trace.candidates.max() < 100


def test_the_trace_follows_the_best_last_change():
    trace = fp.segment([0, 0, None, 9, 9, 0], UNIT, trace=True).trace
    assert trace.last_change.tolist() == [0, 0, 0, 3, 3, 5]
    assert trace.objective.tolist() == [0, 0, 0, 10, 10, 20]
    assert fp.segment([0, 1], UNIT).trace is None


@pytest.mark.parametrize("y", [[], [3.0], [0.1] * 500, [None] * 3, [None, 2, None]])
@pytest.mark.parametrize("model", [None, fp.Mean(sigma=1, penalty=0)])
def test_a_series_that_never_varies_has_no_changes(y, model):
    result = fp.segment(y, model)
    assert (result.changepoints, result.cost, len(result.fitted())) == ([], 0, len(y))


def test_constant_data_does_not_pile_up_candidates():
    assert fp.segment(np.full(20_000, 0.1), UNIT, trace=True).trace.candidates.max() < 40


@pytest.mark.parametrize("glitch", [1e9, 1e300, -np.finfo(float).max])
def test_a_glitch_costs_two_changes_and_no_precision(glitch):
    y = steps(400, 300, 5)
    y[100] = glitch
    result = fp.segment(y, fp.Mean(sigma=1, penalty=25))
    assert result.changepoints == [100, 101, 300]
    assert result.segments[2].parameter == approx(y[101:300].mean(), abs=1e-12)


@pytest.mark.parametrize(("scale", "offset"), [(1e-300, 0), (1e300, 0), (1, 1e9), (-1e-6, 5)])
@pytest.mark.parametrize("method", ["mad", "sd", "hall"])
def test_units_do_not_matter(scale, offset, method):
    y = offset + scale * steps(900, 300, 8)
    assert fp.segment(y, fp.Mean(sigma_method=method)).changepoints == [300, 600]


STEP = [1, 1, 1, 90, 90, 90]


@pytest.mark.parametrize(
    "y",
    [
        *(np.array(STEP, kind) for kind in ("i1", "u1", "i2", ">i4", "u8", "f2", ">f8", "O")),
        np.repeat(np.array(STEP, float), 2)[::2],
        np.array(STEP[::-1], float)[::-1],
        np.array(STEP)[:, None],
        np.frombuffer(b"\0" + np.array(STEP, float).tobytes(), offset=1),
        np.ma.array([1, 500, 1, 90, 90, 90], mask=[0, 1, 0, 0, 0, 0]),
        tuple(STEP),
        pd.Series(STEP, index=range(10, 16)),
        pd.Series([1, None, 1, 90, 90, 90], dtype="Int64"),
        pd.DataFrame({"flow": STEP}),
    ],
)
def test_any_array_of_numbers_works(y):
    assert fp.segment(y, UNIT).fitted().tolist() == STEP


@pytest.mark.parametrize("model", [None, fp.Mean(), UNIT])
@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        ([1, 2, math.inf], None, "index 2: the value inf is not finite"),
        ([1, "2"], None, "index 1: the value '2' is not a number"),
        ([1, 2j], None, "index 1: the value 2j is not a number"),
        ([1, 10**400], None, "index 1: the value does not fit"),
        ([1, [3, 4]], None, "index [01]: the model takes .* per observation, not"),
        (np.array(["2025-01-01"], "M8[D]"), None, "index 0: .* is not a number"),
        ("123", None, "expected a series"),
        (5.0, None, "expected a series"),
        ([1, 2], [1, 0], "index 1: the weight 0 is not a positive"),
        ([1, 2], [None, 1], "index 0: the weight nan"),
        ([1, 2], [1], "2 values but 1 weights"),
    ],
)
def test_bad_data_names_its_place_and_cause(y, weights, message, model):
    with pytest.raises(fp.DataError, match=message):
        fp.segment(y, model, weights)


def test_segments_carry_the_times_of_their_first_and_last_observation():
    times = pd.Series(pd.date_range("2025-03-01", periods=6), index=range(10, 16))
    spans = [(s.start_time.day, s.end_time.day) for s in fp.segment(STEP, times=times).segments]
    assert spans == [(1, 3), (4, 6)]


def test_rows_are_refused_by_a_model_of_one_channel():
    with pytest.raises(
        fp.DataError, match="index 0: the model takes one value per observation, not 2"
    ):
        fp.segment([[1, 2], [3, 4]], UNIT)


def test_the_default_horizon_is_the_number_of_observed_values():
    assert fp.segment([1, None, 2, 3], fp.Mean()).model.penalty == approx(2 * math.log(3))
    assert fp.segment([1, 2], fp.Mean(horizon=500)).model.penalty == approx(2 * math.log(500))


def test_a_result_is_a_readable_value():
    result = fp.segment(np.arange(20) * 100, UNIT)
    assert "changepoints=[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, … 9 more]" in repr(result)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("workers", [None, 1, 5])
def test_many_series_get_what_each_would_alone(workers):
    many = [steps(3000, 100 * k, 3, seed=k) for k in range(1, 12)]
    assert fp.segment_many(iter(many), workers=workers) == [fp.segment(y) for y in many]
    frame = pd.DataFrame({"a": many[3], "b": many[4]})
    assert fp.segment_many(frame, UNIT) == {name: fp.segment(frame[name], UNIT) for name in "ab"}
    with pytest.raises(fp.DataError, match="series 'b', index 1: the value inf"):
        fp.segment_many({"a": [1], "b": [1, math.inf]}, workers=workers)


def test_a_pandas_index_becomes_the_times_of_the_frame_and_the_plot():
    y = pd.Series(steps(200, 100, 9), pd.date_range("2025-03-01", periods=200, freq="h"))
    result, detector = fp.segment(y, UNIT), fp.Detector(UNIT)
    frame = result.to_frame()
    assert frame[["start", "end"]].to_numpy().tolist() == [[0, 100], [100, 200]]
    assert frame["start_time"].tolist() == [y.index[0], y.index[100]]
    assert detector.update_many(y)[0].time == y.index[100]
    for figure in (result.plot(), detector.segmentation().plot(y)):
        data = figure.axes[0].lines[0]
        assert data.get_ydata().tolist() == y.tolist()
        assert np.diff(data.get_xdata()) == approx(1 / 24)
    assert np.isnan(detector.segmentation().plot().axes[0].lines[0].get_ydata()).all()
