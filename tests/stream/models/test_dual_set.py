"""What `linear` and `meanvar` share: exactness, the live path, the limits and cheap quiet."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from live import check_life_cycles, stream
from oracle import confirmed
from two_parameters import cost_of, least_size, series, unpruned

import fpopstream as fp

sizes = st.sampled_from([None, None, 1, 3, 7])
SHORT, LONG = st.integers(0, 12) | st.integers(13, 200), st.integers(1100, 1500)
NAMED = [fp.Linear(sigma=1), fp.MeanVar(min_sigma=0.1)]
each_kind = pytest.mark.parametrize("model", NAMED, ids=lambda model: model.kind)


def models(penalties):
    keys = {"penalty": st.sampled_from(penalties), "min_size": sizes}
    return st.builds(
        fp.Linear, sigma=st.sampled_from([1, 1.5]), axis=st.sampled_from(["index", "time"]), **keys
    ) | st.builds(fp.MeanVar, min_sigma=st.sampled_from([0.01, 0.3, 2]), **keys)


def check_optimal(model, y, weights, times):
    result = fp.segment(y, model, weights, times=times, trace=True)
    observed = ~np.isnan(y)
    expected = unpruned(model, y, weights, times)
    assert result.trace.objective[observed] == pytest.approx(expected, rel=1e-9, abs=1e-5)
    cost = cost_of(model, set(result.changepoints), y, weights, times)
    penalties = model.penalty * len(result.changepoints)
    assert result.objective == pytest.approx(cost + penalties, rel=1e-9, abs=1e-5)
    counts = [observed[segment.start : segment.end].sum() for segment in result.segments]
    assert len(counts) < 2 or min(counts) >= least_size(model)
    return result


@given(models([0, 0.5, 6, 14, 30, 1000]), series(SHORT))
def test_every_step_has_the_unpruned_optimum(model, data):
    check_optimal(model, *data)


@settings(max_examples=settings().max_examples // 8)
@given(models([20, 40, 1000]), series(LONG))
def test_long_series_do_too_though_updates_are_deferred_and_neighbours_prune(model, data):
    result = check_optimal(model, *data)
    y, weights, times = data
    events, live = stream(model, y, weights, times)
    assert confirmed(events) == result.changepoints
    assert live.segments == result.segments


@given(models([2, 14, 30]), series(SHORT))
def test_a_stream_confirms_the_offline_answer_however_it_is_fed(model, data):
    y, weights, times = data
    events, live = stream(model, y, weights, times)
    assert live == fp.segment(y, model, weights, times=times)
    assert all(event.proven for event in events if event.kind == "confirmed")


@given(models([6, 30]), series(st.integers(50, 400)), st.integers(1, 150), st.integers(1, 200))
def test_limits_hold_and_leave_a_true_objective(model, data, max_candidates, max_delay):
    y, weights, times = data
    detector = fp.Detector(model, max_candidates=max_candidates, max_delay=max_delay)
    events = detector.update_many(y, times, weights)
    assert detector.stats.candidates <= max_candidates + least_size(model)
    check_life_cycles(events + detector.finish())
    result = detector.segmentation()
    cost = cost_of(model, set(result.changepoints), y, weights, times)
    assert result.cost == pytest.approx(cost, rel=1e-9, abs=1e-5)
    if result.exact and result.segments:
        best = unpruned(model, y, weights, times)[-1]
        assert result.objective == pytest.approx(best, rel=1e-9, abs=1e-5)


@settings(max_examples=settings().max_examples // 3)
@given(models([10]), series(st.integers(8, 11)), st.integers(0, 3))
def test_each_number_of_changes_gets_the_exhaustive_best(model, data, changes):
    y, weights, times = data
    at = np.flatnonzero(~np.isnan(y))
    costs = [
        cost_of(model, set(at[list(cuts)]), y, weights, times)
        for cuts in combinations(range(1, len(at)), changes)
        if not cuts or np.diff([0, *cuts, len(at)]).min() >= least_size(model)
    ]
    if not costs:
        with pytest.raises(fp.DataError, match="no room"):
            fp.segment(y, model, weights, times=times, changes=changes)
        return
    result = fp.segment(y, model, weights, times=times, changes=changes)
    assert len(result.changepoints) == changes
    assert result.cost == pytest.approx(min(costs), rel=1e-7, abs=1e-3)


@each_kind
def test_a_count_that_no_penalty_gives_is_described_as_the_engine_would(model):
    """The second solver fits the same segments as the engine wherever both give the same cuts."""
    from fpopstream._offline import segment_neighbourhood
    from fpopstream._offline.segment import _read

    y = fp.simulate(500, model.kind, changepoints=[100, 200, 300, 400], seed=3).values
    y[[0, 150, 151]], y[400:] = np.nan, y[400:] + 20
    weights = np.random.default_rng(0).uniform(0.8, 1.2, 500)
    engine = fp.segment(y, model, weights)
    problem = _read(y, model, weights, None, None).problem()
    second = segment_neighbourhood.solve(problem, len(engine.changepoints), engine)
    assert {segment.aspect for segment in engine.segments} > {None, "level"}
    assert second.cost == pytest.approx(engine.cost)
    for ours, theirs in zip(second.segments, engine.segments, strict=True):
        assert (ours.start, ours.aspect) == (theirs.start, theirs.aspect)
        fits = [(s.parameter, s.slope or 0, s.spread or 0) for s in (ours, theirs)]
        assert fits[0] == pytest.approx(fits[1])


@each_kind
def test_the_penalty_path_holds_the_answer_at_each_penalty(model):
    y = fp.simulate(300, model.kind, changepoints=[100, 200]).values
    path = fp.penalty_path(y, model, 5, 500)
    assert len(path) > 2
    for step in path:
        priced = fp.load_model(
            {"kind": model.kind, "penalty": (step.low + step.high) / 2}
            | {key: getattr(model, key) for key in model.estimable}
        )
        assert fp.segment(y, priced).changepoints == step.segmentation.changepoints


@each_kind
def test_evidence_is_what_the_cost_would_rise_by(model):
    y = fp.simulate(400, model.kind, changepoints=[200], seed=1).values
    y[200:] += 9
    events = fp.Detector(model).update_many(y)
    assert events[-1].kind == "confirmed"
    for event in events:
        seen = y[: event.seen]
        rise = cost_of(model, set(), seen) - cost_of(model, {event.index}, seen)
        assert event.evidence == pytest.approx(rise)


@each_kind
@pytest.mark.parametrize("shape", ["noise", "whole numbers", "two values", "constant", "heavy"])
def test_a_long_quiet_stream_stays_exact_with_few_candidates(model, shape):
    noise = np.random.default_rng(0).standard_normal(200_000)
    y = {"whole numbers": noise.round(), "two values": np.sign(noise)}.get(shape, noise)
    y = np.full(len(y), 0.1) if shape in ("constant", "heavy") else y
    if model.kind == "meanvar" and shape != "noise":
        model = fp.MeanVar(min_sigma=0.9)
    detector = fp.Detector(model)
    detector.update_many(y, weights=np.full(len(y), 1e4 if shape == "heavy" else 1))
    assert detector.exact
    assert detector.stats.candidates < 1500
    assert detector.segmentation().changepoints == []


@each_kind
def test_memory_does_not_grow_with_history_set(model):
    y = fp.simulate(20_000, model.kind, changepoints=range(500, 20_000, 500)).values
    detector, sizes = fp.Detector(model, history=5), []
    for _ in range(12):
        detector.update_many(y)
        sizes.append(detector.stats.bytes)
    assert sizes[-1] <= 1.1 * sizes[2]
    kept = detector.segmentation().segments
    assert kept[0].start > 0 and kept[0].aspect is not None


@each_kind
def test_a_graph_is_refused_by_name(model):
    with pytest.raises(fp.ModelError, match=f"the {model.kind} model takes no graph"):
        fp.load_model({"kind": model.kind, "graph": {"preset": "updown"}})


@each_kind
def test_the_portable_path_gives_the_same_bits(model, monkeypatch):
    y = fp.simulate(3000, model.kind, changepoints=[1500, 2000]).values
    outcomes = []
    for portable in "01":
        monkeypatch.setenv("FPOPSTREAM_PORTABLE", portable)
        detector = fp.Detector(model)
        outcomes.append((detector.update_many(y), detector.to_bytes()))
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize(
    "model",
    [
        fp.Mean(),
        fp.Auto(),
        fp.Variance(),
        fp.Poisson(),
        fp.Drift(sigma=1, drift_sigma=0.1, phi=0.5),
        fp.Multivariate(),
    ],
)
def test_the_other_kinds_give_their_own_aspect_and_no_slope_or_spread(model):
    kind = model.kind if model.kind != "auto" else "mean"
    y = fp.simulate(2400, kind, changepoints=[1500]).values
    aspect = "spread" if model.kind == "variance" else "level"
    events, result = stream(model, y)
    assert {(e.aspect, e.slope_after, e.spread_after) for e in events} == {(aspect, None, None)}
    found = [(s.aspect, s.slope, s.spread) for s in result.segments]
    assert found == [(None, None, None), (aspect, None, None)]
