import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live import stream
from oracle import confirmed, penalties
from pytest import approx

import fpopstream as fp

GEOMETRIES = ("auto", "intersection", "exclusion", "disk")


def unpruned(y, w, penalty, min_size):
    """The best objective, and after each step how many candidates the PELT test alone keeps."""
    n, y = len(y), y.astype(np.longdouble)
    start, weight, scatter = np.zeros((3, n), np.longdouble)
    mean, alive, kept, best = np.zeros_like(y), np.ones(n, bool), [], 0
    for t in range(n):
        start[t] = 0 if t == 0 else best + penalty if t >= min_size else np.inf
        miss, own = y[t] - y[: t + 1] - mean[: t + 1], weight[: t + 1]
        scatter[: t + 1] += own * w[t] / (own + w[t]) * (miss**2).sum(axis=1)
        own += w[t]
        mean[: t + 1] += (w[t] / own)[:, None] * miss
        costs = start[: t + 1] + scatter[: t + 1]
        best = costs[: max(t + 2 - min_size, 1)].min()
        alive[: t + 1] &= costs <= best + penalty
        kept.append(alive[: t + 1].sum())
    return float(best), kept


@st.composite
def rows(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, width = draw(st.integers(1, 20) | st.integers(21, 400)), draw(st.integers(1, 6))
    jumps = rng.random((n, 1)) < draw(st.sampled_from([0, 0.01, 0.1]))
    y = np.cumsum(jumps * rng.normal(0, draw(st.sampled_from([0.5, 2, 1e6])), (n, width)), axis=0)
    y += draw(st.sampled_from([1, 1, 0.2])) * rng.standard_normal((n, width))
    y = y.round() if draw(st.booleans()) else y
    y[rng.random(y.shape) < draw(st.sampled_from([0, 0, 0.002]))] = 1e9
    y[:, 0] *= draw(st.sampled_from([1, 1, 0]))
    y[rng.random(y.shape) < draw(st.sampled_from([0, 0.03]))] = np.nan
    return y, 10 ** (rng.uniform(-2, 2, n) * draw(st.sampled_from([0, 0, 1])))


@given(rows(), penalties, st.sampled_from([1, 1, 2, 20]))
def test_every_geometry_gives_the_unpruned_optimum(data, penalty, min_size):
    (y, w), sigma = data, 2.0 ** np.arange(data[0].shape[1])
    seen = ~np.isnan(y).any(axis=1)
    expected, _ = unpruned(y[seen], w[seen], penalty, min_size)
    for geometry in GEOMETRIES:
        model = fp.Multivariate(sigma=sigma, penalty=penalty, min_size=min_size, geometry=geometry)
        result = fp.segment(y * sigma, model, w)
        assert result.objective == approx(expected, rel=1e-8, abs=1e-6)
        cost = w[seen] @ ((y - result.fitted() / sigma)[seen] ** 2).sum(axis=1)
        assert result.cost == approx(cost, rel=1e-7, abs=1e-6)
    model = fp.Multivariate(
        sigma=sigma, penalty=penalty, min_size=min_size, geometry=GEOMETRIES[len(y) % 4]
    )
    assert stream(model, y * sigma, w)[1] == fp.segment(y * sigma, model, w)


def test_each_geometry_prunes_far_more_than_pelt():
    y = fp.simulate(10_000, "multivariate").values
    pelt = unpruned(y[:2000], np.ones(2000), 46, 1)[1][-1]  # and it only grows from there
    kept = {
        geometry: fp.segment(y, fp.Multivariate(sigma=1, penalty=46, geometry=geometry), trace=True)
        .trace.candidates[-1000:]
        .mean()
        for geometry in GEOMETRIES
    }
    assert pelt > 1900
    assert max(kept.values()) < pelt, kept
    assert kept["exclusion"] < 300, kept


def test_a_capped_search_says_so_and_still_finds_a_late_change():
    detector = fp.Detector(fp.Multivariate(sigma=[1] * 10), max_candidates=200)
    y = fp.simulate(100_500, "multivariate", channels=10, changepoints=[100_000], shift=0.5).values
    assert confirmed(detector.update_many(y) + detector.finish()) == [approx(100_000, abs=5)]
    assert not detector.exact


def test_a_data_frame_names_the_channel_that_moved():
    y = np.random.default_rng(0).standard_normal((600, 3)) * [100, 0.01, 0] + [0, 0, 7]
    y[300:, 1] += 0.05
    frame = pd.DataFrame(
        y, pd.date_range("2025-03-01", periods=600, freq="s"), ["pressure", "flow", "spare"]
    )
    result, detector = (
        fp.segment(frame, fp.Multivariate(horizon=1e6)),
        fp.Detector(fp.Multivariate()),
    )
    event = detector.update_many(frame)[-1]
    assert (event.kind, event.index, event.time) == ("confirmed", 300, frame.index[300])
    assert result.changepoints == [300]
    for shares in (event.shares, result.segments[1].shares):
        assert shares == approx({"pressure": 0, "flow": 1, "spare": 0}, abs=0.02)
    shift = np.subtract(event.after, event.before)
    assert shift[1] == approx(y[300 : event.seen, 1].mean() - y[:300, 1].mean())
    assert event.sigmas == approx(np.linalg.norm(shift / detector.model.sigma))
    assert result.to_frame()["parameter_spare"].tolist() == [7, 7]
    with pytest.raises(fp.DataError, match="put them in the order"):
        detector.update_many(frame[["flow", "pressure", "spare"]])


def test_small_shifts_in_many_channels_add_up():
    data = fp.simulate(400, "multivariate", channels=256, changepoints=[250], shift=0.5)
    assert stream(fp.Multivariate(sigma=1), data.values)[1].changepoints == [approx(250, abs=1)]


@pytest.mark.parametrize(
    "model", [fp.Multivariate(), fp.Multivariate(sigma=1), fp.Multivariate(sigma=[1, 1])]
)
def test_a_row_of_the_wrong_width_changes_nothing(model):
    detector = fp.Detector(model)
    for row in (None, [1, 2], [None, 2], np.nan):
        detector.update(row)
    before = detector.to_bytes()
    for row in (3.0, [1], [1, 2, 3], []):
        with pytest.raises(fp.DataError, match="index 4: the model takes 2 values per observation"):
            detector.update(row)
    with pytest.raises(fp.DataError, match=r"index 5: .* not 3"):
        detector.update_many([[1, 2], [1, 2, 3]])
    assert (detector.to_bytes(), detector.stats.gaps) == (before, 3)


def test_too_many_channels_and_a_sigma_of_the_wrong_length():
    detector = fp.Detector(fp.Multivariate())
    before = detector.to_bytes()
    with pytest.raises(fp.DataError, match="5,000 channels are over the limit of 1,024"):
        detector.update(np.zeros(5000))
    assert detector.to_bytes() == before
    with pytest.raises(fp.ModelError, match="1 to 1024 channels"):
        fp.Multivariate(sigma=[1] * 2000)
    with pytest.raises(fp.DataError, match="takes 3 values per observation, not 2"):
        fp.segment(np.zeros((5, 2)), fp.Multivariate(sigma=[1, 1, 1]))
    with pytest.raises(fp.ModelError, match=r"2 channels, but the model is for 3"):
        fp.Detector(fp.Multivariate(sigma=[1, 1, 1]), channels=["a", "b"])
