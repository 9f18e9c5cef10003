"""`meanvar`: its fits, its floor on the spread, and the estimate of that floor."""

import numpy as np
import pytest
from live import stream
from oracle import confirmed

import fpopstream as fp


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def changes(y):
    """With no keys: offline, and live."""
    detector = fp.Detector(fp.MeanVar())
    live = confirmed(detector.update_many(y) + detector.finish())
    return fp.segment(y, fp.MeanVar()).changepoints, live


@pytest.mark.parametrize("seed", range(10))
def test_noise_that_triples_and_then_a_level_that_moves_are_two_changes(seed):
    t = np.arange(900)
    y = 6 * (t >= 600) + np.where(t < 300, 1, 3) * noise(900, seed)
    events, live = stream({"kind": "meanvar"}, y)
    for result in (live, fp.segment(y, {"kind": "meanvar"})):
        assert result.changepoints == pytest.approx([300, 600], abs=10)
        assert [segment.aspect for segment in result.segments] == [None, "spread", "level"]
    assert [event.aspect for event in events if event.kind == "confirmed"] == ["spread", "level"]


def test_segments_and_events_give_the_weighted_mean_and_spread():
    y = 1e9 + np.r_[noise(200), 8 * noise(400, 1), np.full(100, 3.0)]
    weights = np.random.default_rng(0).uniform(0.5, 1.5, 700)
    events, live = stream(fp.MeanVar(min_sigma=0.25), y, weights)
    assert len(live.segments) == 3
    for segment in live.segments:
        own, w = y[segment.start : segment.end] - 1e9, weights[segment.start : segment.end]
        mean = np.average(own, weights=w)
        spread = max(np.sqrt(np.average((own - mean) ** 2, weights=w)), 0.25)
        assert (segment.parameter - 1e9, segment.spread) == pytest.approx((mean, spread), abs=1e-6)
    last, (_, noisy, stuck) = events[-1], live.segments
    assert (last.before, last.spread_before) == (noisy.parameter, noisy.spread)
    assert (last.after, last.spread_after) == (stuck.parameter, 0.25)
    assert last.aspect == "spread" and last.sigmas < 0 and last.proven


def test_min_shift_counts_a_change_in_spread():
    y = np.r_[noise(300), 5 * noise(300, 1)]
    assert len(confirmed(stream(fp.MeanVar(), y, min_shift=3)[0])) == 1
    detector = fp.Detector(fp.MeanVar(), min_shift=30)
    assert detector.update_many(y) + detector.finish() == ()


@pytest.mark.parametrize("level", [0, 0.3, 0.5])
@pytest.mark.parametrize("sigma", [0.2, 0.3, 0.5, 0.8, 1.5, 5])
@pytest.mark.parametrize("scale", [1, np.float32(0.1)])
def test_rounded_readings_give_no_flood(level, sigma, scale):
    y = np.round(200 + level + sigma * noise(10_000)).astype(type(scale)) * scale
    assert [len(found) <= 1 for found in changes(y)] == [True, True]


ROUNDED = (0.03 * noise(3000)).round(1)


@pytest.mark.parametrize(
    "y",
    [
        20 + np.where(np.arange(3000) == 50, 0.003, ROUNDED),
        (ROUNDED + 273.15).round(2) - 273.15,
        np.diff((1e4 + np.cumsum(1 + ROUNDED)).round(1)),
        (1000 + ROUNDED).astype(np.float32),
    ],
    ids=["one off the grid", "converted", "a counter's differences", "single precision"],
)
@pytest.mark.parametrize("model", [fp.MeanVar(), fp.Linear()], ids=lambda model: model.kind)
def test_an_imperfect_grid_gives_no_flood(y, model):
    detector = fp.Detector(model)
    assert len(confirmed(detector.update_many(y) + detector.finish())) <= 1
    assert len(fp.segment(y, model).changepoints) <= 1


@pytest.mark.parametrize("offset", [0, 1e9, 1e12])
@pytest.mark.parametrize("glitch", [0, np.finfo(np.float32).max])
def test_glitches_are_not_taken_for_a_grid(offset, glitch):
    y = offset + noise(2000)
    y[100::100] = glitch
    assert fp.segment(y, fp.MeanVar()).model.min_sigma == pytest.approx(0.1, rel=0.1)


def test_sparse_flickers_are_pruned():
    detector = fp.Detector(fp.MeanVar())
    detector.update_many((0.2 * noise(100_000)).round())
    assert detector.exact and detector.stats.candidates < 600


def test_a_change_in_rounded_readings_is_still_found():
    y = np.round(np.r_[0.5 * noise(500), 2 * noise(500, 1), 4 + 2 * noise(500, 2)])
    for found in changes(y):
        assert found == pytest.approx([500, 1000], abs=10)


@pytest.mark.parametrize("start", [0, 2000])
def test_a_constant_stretch_is_one_segment(start):
    y = noise(5000)
    y[start : start + 1000] = 0.5
    expected = [edge for edge in (start, start + 1000) if edge]
    for found in changes(y):
        assert found == pytest.approx(expected, abs=2)


def test_clean_steps_are_found_with_no_keys():
    assert changes([0.0] * 20 + [10.0] * 20) == ([20], [20])
    assert changes([3.0] * 50) == ([], [])


@pytest.mark.parametrize("min_sigma", [0, -1, 0.0])
def test_a_floor_of_zero_is_refused_with_its_reason(min_sigma):
    with pytest.raises(fp.ModelError, match=r"min_sigma must be above 0.*minus infinity"):
        fp.MeanVar(min_sigma=min_sigma)


def test_a_long_segment_far_from_zero_keeps_its_precision():
    y = 1e9 + 3 * noise(300_000)
    result = fp.segment(y, fp.MeanVar(min_sigma=0.01, penalty=46))
    variance = np.var(y.astype(np.longdouble) - 1e9)
    assert result.changepoints == []
    assert result.cost == pytest.approx(float(len(y) * (1 + np.log(variance))), abs=1e-6)


def test_simulated_segments_have_the_given_spreads():
    data = fp.simulate(20_000, "meanvar", changepoints=[10_000], parameters=[1, 2], spreads=[0, 5])
    assert set(data.values[:10_000]) == {1} and set(data.signal[10_000:]) == {2}
    assert data.values[10_000:].std() == pytest.approx(5, rel=0.03)
