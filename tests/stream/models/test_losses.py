import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live import stream
from losses import KINDS, OWN, best_parameter, observations, partition, plain_loss, without_zeros
from pytest import approx

import fpopstream as fp

BOUNDS = {"mean": [(-0.5, 1), (2, 2), (None, 0)], "negbin": [(0.5, 0.9), (0.7, None)]}


@st.composite
def cases(draw):
    kind = draw(st.sampled_from(KINDS))
    keys = {
        "kind": kind,
        **OWN.get(kind, {}),
        "penalty": draw(st.sampled_from([0, 0.3, 1, 2, 5, 12])),
        "min_size": draw(st.sampled_from([1, 1, 2, 3, 8])),
        "bounds": draw(st.none() | st.sampled_from(BOUNDS.get(kind, [(0.5, 2), (1, 1), (0, 1.5)]))),
    }
    return keys, *draw(observations(kind, 70))


@given(cases())
def test_every_loss_reaches_the_unpruned_optimum(case):
    keys, y, w = case
    kind, (low, high) = keys["kind"], keys["bounds"] or (None, None)
    result = fp.segment(y, keys, w)
    x = without_zeros(kind, y)
    seen = ~np.isnan(x)
    x, weights = x[seen], w[seen]

    def cost(start, end):
        own = x[start:end], weights[start:end]
        theta = np.clip(best_parameter(kind, *own), -np.inf if low is None else low, high)
        return own[1] @ plain_loss(kind, own[0], theta)

    assert result.objective == approx(partition(len(x), cost, keys["penalty"], keys["min_size"]))
    assert result.cost == approx(weights @ plain_loss(kind, x, result.fitted()[seen]), abs=1e-9)
    sizes = [seen[s.start : s.end].sum() for s in result.segments]
    assert len(sizes) < 2 or min(sizes) >= keys["min_size"]
    assert stream(keys, y, w)[1] == result


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("min_size", [1, 25])
def test_the_hull_and_the_piecewise_engine_agree_on_long_series(kind, min_size):
    y = fp.simulate(6000, kind, rate=0.003, seed=min_size).values
    keys = {"kind": kind, **OWN.get(kind, {}), "penalty": 6}
    hull = fp.segment(y, keys | {"min_size": min_size}, trace=True)
    pieces = fp.segment(y, keys | {"graph": {"preset": "std", "min_size": min_size}})
    assert hull.objective == approx(pieces.objective, rel=1e-11)
    assert np.median(hull.trace.candidates) < 60 + min_size


def test_a_least_size_is_not_pruned_away():
    result = fp.segment([0, 1, 0, 0, 1], fp.Mean(sigma=1, penalty=0.1, min_size=2))
    assert (result.changepoints, result.cost) == ([], approx(1.2))


@pytest.mark.parametrize("cap", [None, 100])
def test_a_series_shorter_than_min_size_is_one_segment(cap):
    result = fp.segment([0, 0, 9], fp.Mean(sigma=1, penalty=1, min_size=5, outlier_cap=cap))
    assert [(s.start, s.end, s.parameter) for s in result.segments] == [(0, 3, approx(3))]


def test_a_stuck_sensor_has_a_finite_cost():
    y = np.append(np.random.default_rng(0).normal(5, 1, 200), np.full(100, 5.0))
    result = fp.segment(y, fp.Variance(center=5))
    assert result.changepoints == [200]
    assert result.segments[1].parameter == approx((np.abs(y[:200] - 5).min() / 2) ** 2)
    assert np.isfinite(result.cost)
    assert fp.segment(np.full(50, 0.1), fp.Variance()).cost == 0


@pytest.mark.parametrize(
    "keys",
    [
        {"min_size": 5},
        {"bounds": (-1e12, 1e12)},
        {"outlier_cap": 1e30},
        {"graph": {"preset": "updown"}},
    ],
)
def test_huge_offsets_and_steps_cost_no_precision(keys):
    noise = np.random.default_rng(0).integers(-64, 64, 900) / 64
    y = noise + np.repeat([1e9, 0, 1e9], 300)
    result = fp.segment(y, fp.Mean(sigma=1, penalty=30, **keys))
    assert result.changepoints == [300, 600]
    assert result.cost == approx(300 * noise.reshape(3, -1).var(axis=1).sum(), rel=1e-9)


@pytest.mark.parametrize("graph", [None, {"preset": "updown"}])
def test_counts_from_zero_to_beyond_32_bits(graph):
    y = np.random.default_rng(0).poisson(np.repeat([0, 1e11, 0, 3], 200))
    result = fp.segment(y, fp.Poisson(penalty=15, graph=graph))
    assert result.changepoints[:2] == [200, 400]
    assert [s.parameter for s in result.segments][:3] == [
        0,
        approx(y[200:400].mean(), rel=1e-13),
        0,
    ]


@pytest.mark.parametrize("kind", KINDS[1:])
def test_defaults_find_simulated_changes_and_confirm_them_live(kind):
    data = fp.simulate(4000, kind, changepoints=[1000, 2000, 3000], seed=3, **(OWN.get(kind, {})))
    events, result = stream(
        {"kind": kind} | ({"size": 2.5} if kind == "negbin" else {}), data.values
    )
    assert result.changepoints == approx(data.changepoints, abs=10)
    waits = [event.seen - event.index for event in events if event.kind == "confirmed"]
    assert np.median(waits) < 400
    expected = [best_parameter(kind, data.values[s.start : s.end], None) for s in result.segments]
    assert [s.parameter for s in result.segments] == approx(expected, rel=0.02)


@pytest.mark.parametrize("size", [0.5, 3, 20])
def test_changes_do_not_inflate_the_estimate_of_size(size):
    data = fp.simulate(20_000, "negbin", size=size, rate=0.002, parameters=[0.1, 0.4])
    assert fp.segment(data.values, fp.NegBin()).model.size == approx(size, rel=0.2)


def test_center_is_estimated():
    y = fp.simulate(4000, "variance", center=1e6, changepoints=[2000]).values
    assert fp.segment(y, fp.Variance()).model.center == approx(1e6, abs=0.1)


@pytest.mark.parametrize(
    "model", [fp.Poisson(), fp.NegBin(), fp.Exponential(graph={"preset": "std"})]
)
def test_a_negative_value_is_refused_before_any_work(model):
    detector = fp.Detector(model)
    detector.update(1)
    before = detector.to_bytes()
    with pytest.raises(fp.DataError, match=r"index 3: the .* -2 is negative"):
        detector.update_many([1, 2, -2])
    with pytest.raises(fp.DataError, match=r"index 1: the .* -2 is negative"):
        detector.update(-2.0)
    assert detector.to_bytes() == before


@pytest.mark.parametrize("graph", [None, {"preset": "std"}])
@pytest.mark.parametrize("kind", ["variance", "exponential", "negbin"])
def test_a_huge_spike_under_a_huge_penalty_costs_what_one_segment_does(kind, graph):
    y = np.array([1, 2, 1, 1e40, 3, 1, 2.0])
    mean = np.mean(y**2 if kind == "variance" else y)
    each = (
        2.5 * np.log1p(mean / 2.5) + mean * np.log1p(2.5 / mean)
        if kind == "negbin"
        else 1 + np.log(mean)
    )
    result = fp.segment(y, {"kind": kind, **OWN.get(kind, {}), "penalty": 1e100, "graph": graph})
    assert result.objective == approx(len(y) * each)
    assert fp.segment(
        y, {"kind": kind, **OWN.get(kind, {}), "penalty": 2, "graph": graph}
    ).changepoints == [3, 4]
