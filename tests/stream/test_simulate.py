import numpy as np
import pytest
from pytest import approx

import fpopstream as fp

N = 140_000  # over two chunks


@pytest.mark.parametrize(
    ("kind", "keys", "mean", "variance"),
    [
        ("mean", {"parameters": [5], "sigma": 2}, 5, 4),
        ("variance", {"parameters": [9], "center": 7}, 7, 9),
        ("poisson", {"parameters": [3]}, 3, 3),
        ("exponential", {"parameters": [4]}, 1 / 4, 1 / 16),
        ("negbin", {"parameters": [0.25], "size": 2}, 6, 24),
        ("multivariate", {"parameters": [[1, 2]], "sigma": [1, 3]}, [1, 2], [1, 9]),
        ("drift", {"parameters": [5], "drift_sigma": 0, "phi": 0.6, "sigma": 2}, 5, 4 / 0.64),
    ],
)
def test_each_kind_has_its_moments_and_its_seed(kind, keys, mean, variance):
    y = fp.simulate(N, kind, **keys).values
    assert y.mean(axis=0) == approx(mean, rel=0.02)
    assert y.var(axis=0) == approx(variance, rel=0.03)
    assert (y == fp.simulate(N, kind, **keys).values).all()
    assert (y != fp.simulate(N, kind, seed=1, **keys).values).any()


def test_parameters_repeat_and_decay():
    data = fp.simulate(7, changepoints=[2, 5], parameters=[8, 4], decay=0.5, sigma=0)
    assert data.values.tolist() == data.signal.tolist() == [8, 4, 4, 2, 1, 8, 4]


def test_drift_jumps_at_a_rate_with_a_mean_size():
    data = fp.simulate(N, "drift", rate=0.01, shift=20, drift_sigma=0.3, phi=-0.4)
    moves, noise = np.diff(data.signal), data.values - data.signal
    at = np.array(data.changepoints) - 1
    assert (len(at), np.abs(moves[at]).mean()) == approx((N / 100, 20), rel=0.1)
    assert np.delete(moves, at).std() == approx(0.3, rel=0.02)
    assert np.corrcoef(noise[1:], noise[:-1])[0, 1] == approx(-0.4, abs=0.02)


def test_outliers():
    assert np.mean(np.abs(fp.simulate(N, outliers=0.02).values) > 6) == approx(0.02, rel=0.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"changepoints": [10]}, "changepoints must be between 1 and 9"),
        ({"kind": "poisson", "parameters": [-1]}, "parameters must be between 0"),
        ({"kind": "poisson", "sigma": 1}, "sigma is for mean"),
        ({"sigma": [1, 2]}, "sigma must be one number"),
        ({"period": "1d"}, "needs every"),
        ({"period": "1h", "every": "1h"}, "period must be at least twice"),
        ({"every": "often"}, "every must be a duration"),
        ({"every": "1h", "start": "Monday"}, "start must be a date"),
        ({"amplitude": 1}, "amplitude has no effect without period"),
        ({"kind": "poisson", "period": 5, "amplitude": 3}, "amplitude must be between 0 and 2"),
        ({"counter": True}, "counter is for poisson, negbin"),
        ({"stuck": [3, 5]}, "stuck must list pairs"),
        ({"stuck": [(5, 3)]}, "an end in stuck must be between 6 and 10"),
        ({"sigmas": 1}, "unknown key"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(fp.ModelError, match=message):
        fp.simulate(10, **keys)


def test_a_cycle_is_added_to_the_same_noise():
    plain = fp.simulate(N, "linear", changepoints=[900])
    data = fp.simulate(N, "linear", changepoints=[900], period="1d", every="1h", amplitude=3)
    cycle = data.values - plain.values
    assert cycle[[0, 6, 12, 24 * 5000 + 12]] == approx([-3, 0, 3, 3], abs=1e-6)
    assert data.signal - plain.signal == approx(cycle, abs=1e-6)
    assert plain.times is None
    assert list(map(str, data.times[[0, 25]])) == ["2025-01-06T00:00:00", "2025-01-07T01:00:00"]


def test_a_counter_is_the_total_of_the_same_counts():
    keys = {"changepoints": [70_000], "parameters": [20, 35], "period": 100}
    totals = fp.simulate(N, "poisson", counter=True, **keys).values
    assert (totals == np.cumsum(fp.simulate(N, "poisson", **keys).values)).all()


@pytest.mark.parametrize(
    "keys", [{}, {"kind": "multivariate"}, {"kind": "poisson", "counter": True}]
)
def test_a_stuck_stretch_holds_its_reading_and_counts_as_two_changes(keys):
    data = fp.simulate(N, changepoints=[10], stuck=[(30_000, 70_000)], **keys)
    assert data.changepoints == [10, 30_000, 70_000]
    assert (data.values[30_000:70_000] == data.values[30_000]).all()
    assert (data.values[70_000:70_005] != data.values[30_000]).any()
