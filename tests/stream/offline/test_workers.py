"""A series that is searched in pieces gets the answer of one engine, on any number of threads."""

import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import fpopstream as fp
from fpopstream._models import base
from fpopstream._search import pieces

MODELS = {
    "mean": {"kind": "mean", "sigma": 1},
    "min_size": {"kind": "mean", "sigma": 1, "min_size": 7},
    "bounds": {"kind": "mean", "sigma": 1, "bounds": [0, 5]},
    "biweight": {"kind": "mean", "sigma": 1, "outlier_cap": 4},
    "huber": {"kind": "mean", "sigma": 1, "outlier_cap": 2, "outlier_slope": 1, "min_size": 3},
    "updown": {"kind": "mean", "sigma": 1, "graph": {"preset": "updown"}},
    "poisson": {"kind": "poisson"},
    "negbin": {"kind": "negbin", "size": 5},
    "variance": {"kind": "variance", "center": 3},
    "exponential": {"kind": "exponential"},
    "multivariate": {"kind": "multivariate", "sigma": [1, 2]},
    "linear": {"kind": "linear", "sigma": 1},
    "linear in time": {"kind": "linear", "sigma": 1, "axis": "time"},
    "meanvar": {"kind": "meanvar", "min_sigma": 0.3},
    "drift": {"kind": "drift", "sigma": 1, "drift_sigma": 0.1, "phi": 0.4},
}


def in_pieces(size, *arguments, **keys):
    """Segment a short series as if it were a long one."""

    def search(start_engine, values, weights, min_piece):
        return pieces.search(start_engine, values, weights, min_piece and size)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(base, "search", search)
        patch.setattr("fpopstream._offline.problem.is_worth_splitting", lambda _, piece: piece)
        patch.setattr(pieces, "MAX_OVERLAP", 4)  # since confirming takes as long as in a long one
        return fp.segment(*arguments, **keys)


def steps(seed, count, every, shape=(), is_rounded=False, gap_share=0.0):
    rng = np.random.default_rng(seed)
    levels = rng.uniform(1, 12, (count, *shape))[np.cumsum(rng.random(count) < 1 / every) % count]
    y = np.abs(levels + rng.standard_normal(levels.shape))
    y = np.round(y) if is_rounded else y
    y[rng.random(count) < gap_share] = np.nan
    return y


def numbers(cells):
    cells = [list(cell.values()) if isinstance(cell, dict) else cell for cell in cells]
    return np.hstack([np.nan if cell is None else cell for cell in cells])


def assert_alike(found, expected, free_fields=()):
    assert found.changepoints == expected.changepoints
    assert (found.objective, found.cost) == approx((expected.objective, expected.cost))
    assert (found.observations, found.exact) == (expected.observations, expected.exact)
    for name in set(fp.Segment.__struct_fields__) - set(free_fields):
        ours, theirs = ([getattr(s, name) for s in each.segments] for each in (found, expected))
        if ours != theirs:
            np.testing.assert_allclose(numbers(ours), numbers(theirs), 1e-7, 1e-7, err_msg=name)


@pytest.mark.parametrize("name", MODELS)
@given(
    seed=st.integers(0, 2**32),
    every=st.sampled_from([5, 60, 400, 10_000]),
    is_rounded=st.booleans(),
    gap_share=st.sampled_from([0, 0, 0.1, 0.999]),
    is_weighted=st.booleans(),
    size=st.sampled_from([64, 300]),
    workers=st.integers(2, 9),
)
def test_pieces_give_the_answer_of_one_engine(
    name, seed, every, is_rounded, gap_share, is_weighted, size, workers
):
    rng, model = np.random.default_rng(seed), MODELS[name] | {"penalty": 14}
    y = steps(seed, 1300, every, (2,) * (name == "multivariate"), is_rounded, gap_share)
    weights = rng.uniform(0.5, 2, len(y)) if is_weighted and name != "drift" else None
    times = np.cumsum(rng.exponential(size=len(y)))
    expected = fp.segment(y, model, weights, times=times)
    alone = in_pieces(size, y, model, weights, times=times, workers=1)
    # On rounded values, a capped loss may be equally low at two levels, and rounding chooses one.
    has_tied_levels = is_rounded and "outlier_cap" in model
    assert_alike(alone, expected, ("parameter", "sigmas", "evidence") * has_tied_levels)
    assert in_pieces(size, y, model, weights, times=times, workers=workers) == alone


@pytest.fixture
def feeding_threads(monkeypatch):
    threads, feed_until = set(), pieces.Engine.feed_until

    def recording(*arguments):
        threads.add(threading.get_ident())
        return feed_until(*arguments)

    monkeypatch.setattr(pieces.Engine, "feed_until", recording)
    return threads


@pytest.mark.parametrize("model", [None, {"kind": "auto"}, {"kind": "mean"}])
def test_a_long_series_is_shared_and_comes_out_the_same(model, feeding_threads):
    y = steps(1, 600_000, 5000)
    alone = fp.segment(y, model, workers=1)
    assert feeding_threads == {threading.get_ident()}
    assert fp.segment(y, model, workers=3) == alone
    assert len(feeding_threads) > 2


def test_a_long_series_has_the_changes_that_a_detector_confirms():
    y, model = steps(2, 600_000, 300, is_rounded=True), MODELS["mean"] | {"penalty": 9}
    detector = fp.Detector(model, max_candidates=None)
    detector.update_many(y)
    detector.finish()
    assert_alike(fp.segment(y, model, workers=4), detector.segmentation())


def test_a_perfect_fit_costs_no_less_than_nothing():
    result = fp.segment(np.arange(600_000) // 777 % 3 * 0.1, {"sigma": 0.01, "penalty": 0.3})
    assert len(result.changepoints) == 772
    assert 0 <= result.cost < 1e-6


def test_a_bad_value_in_a_later_piece_is_named_by_its_index():
    y = steps(3, 300_000, 1000)
    y[250_001] = -1
    with pytest.raises(fp.DataError, match="negative") as caught:
        fp.segment(y, {"kind": "poisson"}, workers=2)
    assert caught.value.index == 250_001


@pytest.mark.parametrize("index", [0, 70_000, 74_999, 75_000, 75_001, 149_000, 150_000, 299_998])
@pytest.mark.parametrize("fault", ["value", "weight", "time"])
def test_the_first_of_two_faults_is_named_wherever_it_lies(fault, index):
    y, weights, times = steps(3, 300_000, 1000), np.ones(300_000), np.arange(300_000.0)
    index += fault == "time"  # the first time cannot be too early
    faulty = {"value": y, "weight": weights, "time": times}[fault]
    faulty[[index, -1]] = np.inf if fault == "value" else -1
    model = MODELS["linear in time" if fault == "time" else "mean"]
    with pytest.raises(fp.DataError, match=fault) as caught:
        fp.segment(y, model, weights, times=times, workers=3)
    assert caught.value.index == index


def test_a_penalty_path_is_the_same_on_any_number_of_threads():
    y = steps(4, 300_000, 20_000)
    paths = [fp.penalty_path(y, MODELS["mean"], 30, 3000, workers=count) for count in (1, 3)]
    assert paths[0] == paths[1]


@pytest.mark.parametrize(("series_count", "workers"), [(4, 2), (2, 2), (1, 1)])
def test_many_series_use_no_more_threads_than_workers(series_count, workers, feeding_threads):
    fp.segment_many([steps(5, 300_000, 5000)] * series_count, MODELS["mean"], workers=workers)
    assert 1 <= len(feeding_threads) <= workers


@pytest.mark.parametrize("workers", [0, -1, 1.5, "two"])
def test_workers_must_be_a_count(workers):
    with pytest.raises(fp.ModelError, match="workers"):
        fp.segment([1, 2], workers=workers)
