from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live import stream
from pytest import approx

import fpopstream as fp


def least_squares(y, model, changes):
    """The objective and the levels, given at which observed values the level jumps."""
    at = np.flatnonzero(~np.isnan(y))
    y, n = y[at], len(at)
    covariance = model.sigma**2 * model.phi ** np.abs(at[:, None] - at) / (1 - model.phi**2)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    free = [0, *(k for k in range(1, n) if at[k] in changes or model.drift_sigma)]
    climbs = np.tril(np.ones((n, n)))[:, free]
    prices = [
        0 if k == 0 or at[k] in changes else (at[k] - at[k - 1]) ** -0.5 / model.drift_sigma
        for k in free
    ]
    design, target = (
        np.vstack([whiten @ climbs, np.diag(prices)]),
        np.append(whiten @ y, [0] * len(free)),
    )
    solution = np.linalg.lstsq(design, target, rcond=None)[0]
    return ((design @ solution - target) ** 2).sum() + model.penalty * len(
        changes
    ), climbs @ solution


models = st.builds(
    fp.Drift,
    sigma=st.sampled_from([0.5, 2]),
    drift_sigma=st.sampled_from([0, 0.1, 1, 5]),
    phi=st.sampled_from([0, 0.3, 0.95, -0.4, -0.9]),
    penalty=st.sampled_from([0, 0.5, 3, 10]),
)


@given(models, st.lists(st.none() | st.integers(-6, 6) | st.floats(-6, 6), min_size=1, max_size=10))
def test_the_objective_is_the_best_over_every_set_of_changes(model, values):
    y = np.array([*values[:-1], values[-1] or 0], float)
    places = np.flatnonzero(~np.isnan(y))[1:]
    subsets = (
        set(places[list(mask)]) if mask else set()
        for mask in product([False, True], repeat=len(places))
    )
    result = fp.segment(y, model)
    assert result.objective == approx(min(least_squares(y, model, s)[0] for s in subsets), abs=1e-8)
    objective, levels = least_squares(y, model, set(result.changepoints))
    assert result.objective == approx(objective, abs=1e-8)
    assert result.fitted()[~np.isnan(y)] == approx(levels, abs=1e-7)
    assert [s.parameter for s in result.segments] == approx(
        result.fitted()[[0, *result.changepoints]], abs=1e-7
    )
    assert stream(model, y)[1] == result


@pytest.mark.parametrize("phi", [-0.6, 0, 0.8])
@pytest.mark.parametrize("drift_sigma", [0, 0.3])
def test_events_give_the_levels_on_either_side_soon_after_a_jump(phi, drift_sigma):
    data = fp.simulate(
        300, "drift", phi=phi, drift_sigma=drift_sigma, changepoints=[100, 200], shift=15
    )
    model = fp.Drift(sigma=1, drift_sigma=drift_sigma, phi=phi)
    y = data.values + 1e9
    events, result = stream(model, y)
    assert result.changepoints == [100, 200]
    for event in (e for e in events if e.kind == "confirmed"):
        known = fp.segment(y[: event.seen], result.model)
        assert (event.before, event.after) == approx(
            known.fitted()[event.index - 1 :][:2], abs=1e-5, rel=0
        )
        assert event.proven and event.seen < event.index + 90
        changes = set(known.changepoints)
        with_it, without = (
            least_squares(y[: event.seen] - 1e9, known.model, c)[0]
            for c in (changes, changes - {event.index})
        )
        assert event.evidence == approx(without - with_it + known.model.penalty, rel=0.05)


def test_the_limits_and_a_glitch():
    y = fp.simulate(2000, "drift", changepoints=[700]).values
    y[1500] = 1e90
    model = fp.Drift(sigma=1, drift_sigma=0.1, phi=0.5)
    assert stream(model, y)[1].changepoints == [700, 1500, 1501]
    _, result = stream(model, y, max_delay=2, max_candidates=2)
    assert (result.changepoints, result.exact) == ([700, 1500, 1501], False)


@pytest.mark.parametrize(("drift_sigma", "phi"), [(0, 0.7), (0.5, 0), (0.3, 0.5), (1, -0.5)])
def test_estimates_find_the_jumps_where_mean_finds_many_more(drift_sigma, phi):
    data = fp.simulate(
        10_000,
        "drift",
        sigma=2,
        drift_sigma=drift_sigma,
        phi=phi,
        changepoints=range(900, 10_000, 900),
        shift=25,
    )
    estimate = fp.estimate_drift(data.values)
    assert (estimate.sigma, estimate.phi) == approx((2, phi), abs=0.15)
    assert estimate.drift_sigma == approx(drift_sigma, abs=0.3)
    # The default horizon, the series' length, would allow about one false change.
    assert fp.segment(data.values, fp.Drift(horizon=1e6)).changepoints == data.changepoints
    assert stream(fp.Drift(), data.values[:3000])[1].changepoints == [900, 1800, 2700]
    assert len(fp.segment(data.values, fp.Mean()).changepoints) > 50


def test_given_keys_are_kept_and_the_others_estimated():
    y = fp.simulate(10_000, "drift", sigma=2, drift_sigma=0.5, phi=0.3).values
    for given_keys in ({"phi": 0.3}, {"sigma": 2}, {"drift_sigma": 0.5}, {"sigma": 2, "phi": 0.3}):
        model = fp.segment(y, fp.Drift(**given_keys)).model
        assert all(getattr(model, key) == value for key, value in given_keys.items())
        assert (model.sigma, model.drift_sigma, model.phi) == approx((2, 0.5, 0.3), abs=0.15)


def test_bad_input_says_what_to_give_instead():
    with pytest.raises(fp.ModelError, match="give it as drift_sigma"):
        fp.Drift(phi=-1)
    with pytest.raises(fp.ModelError, match="leave it out"):
        fp.Drift(sigma=0)
    with pytest.raises(fp.DataError, match="index 1: the drift model takes no weights"):
        fp.segment([1, 2], fp.Drift(), [1, 2])
    with pytest.raises(fp.DataError, match=r"too few.* give sigma, phi, or at least 30"):
        fp.segment([1, 2, 4], fp.Drift(drift_sigma=1))
    assert fp.segment([5.0] * 100, fp.Drift()).changepoints == []


@pytest.mark.parametrize(
    "y",
    [
        np.arange(300) // 3 % 2 * 50 + np.sin(np.arange(300) ** 2) / 10,
        np.where(np.arange(3000) % 70, np.nan, np.sin(np.arange(3000))),
        np.append(np.sin(np.arange(99) ** 2), 1e90),
    ],
    ids=["jumpy", "scattered", "glitch"],
)
def test_a_warmup_of_thirty_values_always_ends(y):
    detector = fp.Detector(fp.Drift(), warmup=30)
    detector.update_many(y)
    assert detector.model.sigma > 0
    with pytest.raises(fp.ModelError, match="warmup must be at least 30"):
        fp.Detector(fp.Drift(), warmup=29)


def test_candidates_stay_few_under_a_penalty_of_zero():
    detector = fp.Detector(
        {"kind": "drift", "sigma": 1, "drift_sigma": 0.1, "phi": 0.5, "penalty": 0}
    )
    for value in 2 * np.random.default_rng(1).standard_normal(120).round():
        detector.update(value)
        assert detector.stats.candidates < 20
