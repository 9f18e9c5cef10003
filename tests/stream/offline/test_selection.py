import math
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from losses import KINDS, OWN, best_parameter, observations, plain_loss
from oracle import steps
from pytest import approx

import fpopstream as fp


def exhaustive(kind, y, w, min_size=1):
    """The least cost for each number of changes, trying every way to cut."""

    def cost(a, b):
        if kind == "multivariate":
            return w[a:b] @ ((y[a:b] - np.average(y[a:b], 0, w[a:b])) ** 2).sum(axis=1)
        return w[a:b] @ plain_loss(kind, y[a:b], best_parameter(kind, y[a:b], w[a:b]))

    n, least = len(y), {}
    costs = {ends: cost(*ends) for ends in combinations(range(n + 1), 2)}
    for k in range(n):
        for cuts in combinations(range(1, n), k):
            if k == 0 or min(np.diff([0, *cuts, n])) >= min_size:
                total = sum(costs[ends] for ends in pairwise([0, *cuts, n]))
                least[k] = min(least.get(k, np.inf), total)
    return least


@st.composite
def small_cases(draw):
    kind = draw(st.sampled_from([*KINDS, "multivariate"]))
    y, w = draw(observations(kind if kind in KINDS else "mean", 9, gaps=False))
    if kind in ("variance", "exponential"):
        y = y + 0.25
    elif kind == "multivariate":
        y = np.column_stack([y, np.roll(y, 2)])
    keys = {"kind": kind, **OWN.get(kind, {"sigma": 1} if y.ndim > 1 else {})}
    keys["min_size"] = draw(st.sampled_from([1, 1, 2]))
    return keys, y, w, exhaustive(kind, y, w, keys["min_size"])


@given(small_cases())
def test_each_number_of_changes_gets_the_exhaustive_best(case):
    keys, y, w, least = case
    for k, cost in least.items():
        result = fp.segment(y, keys, w, changes=k)
        assert (len(result.changepoints), len(result.segments)) == (k, k + 1)
        assert (result.cost, result.objective) == approx((cost, cost), abs=1e-8)
        assert {segment.state for segment in result.segments} == {None}
    with pytest.raises(fp.DataError, match="no room"):
        fp.segment(y, keys, w, changes=max(least) + 1)


@given(small_cases(), st.sampled_from([0, 0.1]))
def test_the_path_is_the_lower_envelope_of_the_exhaustive_costs(case, low):
    keys, y, w, least = case
    path = fp.penalty_path(y, keys, low, 30, w)
    assert (path[0].low, path[-1].high) == approx((low, 30))
    for step, later in pairwise(path):
        assert step.high == approx(later.low)
        assert len(step.segmentation.changepoints) > len(later.segmentation.changepoints)
    for step in path:
        for penalty in (step.low, step.high):
            own = step.segmentation.cost + penalty * len(step.segmentation.changepoints)
            assert own == approx(min(cost + penalty * k for k, cost in least.items()), abs=1e-8)


@pytest.mark.parametrize("model", [fp.Mean(sigma=1), fp.Multivariate(sigma=1), None])
def test_a_count_that_no_penalty_gives(model):
    y = np.repeat([0.0, 9, 0], [30, 20, 40])
    assert {len(s.segmentation.changepoints) for s in fp.penalty_path(y, model, 1, 1e30)} == {0, 2}
    assert fp.segment(y, model, changes=1).changepoints == [50]


def test_counting_changes_in_a_graph_and_under_drift():
    y = np.repeat([0.0, 9, 0, 4], 20)
    result = fp.segment(y, fp.Mean(sigma=1, graph={"preset": "updown", "start": "high"}), changes=1)
    assert [(s.start, s.state) for s in result.segments] == [(0, "high"), (40, "low")]
    ends_low = fp.Mean(sigma=1, graph={"preset": "updown", "start": "low", "end": "low"})
    with pytest.raises(fp.DataError, match="no path through the graph has exactly 3"):
        fp.segment(y, ends_low, changes=3)
    assert fp.segment(y, fp.Drift(sigma=1, drift_sigma=1, phi=0), changes=2).changepoints == [
        20,
        40,
    ]
    with pytest.raises(fp.DataError, match="the nearest counts are 0 and 2"):
        fp.segment(y[:60], fp.Drift(sigma=1, drift_sigma=0, phi=0), changes=1)


def test_birge_massart_settles_on_its_own_penalty():
    y = steps(2000, 200, 2)
    result = fp.segment(y, fp.Mean(sigma=1), select="birge-massart")
    count = len(result.segments)
    assert (result.tried[0], result.tried[-1]) == (1, count)
    assert result.model.penalty == approx(2 * math.log(2000) - 2 * (math.log(count) + 1) + 5)
    assert result.changepoints == fp.segment(y, result.model).changepoints
    assert fp.segment(y, None, select="birge-massart", first_count=50, max_rounds=1).tried == [50]


def test_a_graph_has_all_its_penalties_scaled():
    edges = [fp.Edge("a", "b", "up", 100), fp.Edge("b", "a", "down", 50)]
    model, y = fp.Mean(sigma=1, graph=fp.Graph(edges, stay=True)), steps(600, 100, 2)
    chosen = fp.segment(y, model, select="birge-massart").model
    assert [edge.penalty for edge in chosen.graph.edges] == [chosen.penalty, chosen.penalty / 2]
    for step in fp.penalty_path(y, model, 5, 500):
        scaled = [
            fp.Edge(e.source, e.target, e.type, e.penalty * (step.low + step.high) / 200)
            for e in edges
        ]
        expected = fp.segment(y, fp.Mean(sigma=1, graph=fp.Graph(scaled, stay=True)))
        assert step.segmentation.changepoints == expected.changepoints


def test_the_penalty_for_several_channels_keeps_the_tail_of_one():
    penalty = fp.Detector(fp.Multivariate(sigma=[1, 1], horizon=1000)).model.penalty
    assert math.exp(-penalty / 2) == approx(math.erfc(math.sqrt(math.log(1000))))
