"""`segment` under `adaptive`, where one part of a feed is unlike the rest."""

import numpy as np
import pytest
from pytest import approx

import fpopstream as fp

TICKS = np.arange(3000)
NOT_STUCK = fp.Adaptive(aspects=["level", "trend", "spread"])


def noise(n=3000, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


@pytest.mark.parametrize(
    ("start", "end", "reading", "after", "changes", "levels"),
    [
        (2000, 2500, 0, 80, [2000, 2500], [50, 0, 80]),
        (2000, 2500, 0, 50, [2000, 2500], [50, 0, 50]),
        (2000, 3000, 0, 50, [2000], [50, 0]),
        (0, 500, 0, 50, [500], [0, 50]),
        (2000, 2500, 80, 80, [2000], [50, 80]),
        (2000, 2500, 50, 80, [2500], [50, 80]),
        (2000, 2500, 50, 50, [], [50]),
    ],
)
def test_without_stuck_a_far_reading_is_a_level(start, end, reading, after, changes, levels):
    y = np.where(end > TICKS, 50, after) + noise()
    y[start:end] = reading
    result = fp.segment(y, NOT_STUCK)
    assert result.changepoints == changes
    assert [segment.parameter for segment in result.segments] == approx(levels, abs=0.2)
    assert all(segment.aspect == "level" for segment in result.segments[1:])
    assert [segment.sigmas for segment in result.segments[1:]] == approx(np.diff(levels), rel=0.3)


@pytest.mark.parametrize("course", [-1.0 * TICKS, 20 * np.sin(TICKS / 20)], ids=["ramp", "cycle"])
def test_without_stuck_a_feed_that_freezes_on_its_course_is_quiet(course):
    y = course + noise()
    y[2000:2050] = y[2000]
    assert fp.segment(y, NOT_STUCK).changepoints == []


@pytest.mark.parametrize(("turn", "changes"), [(0.05, [1500]), (0, [])])
def test_a_jump_is_also_a_change_of_trend_if_the_slope_changes(turn, changes):
    y = 0.01 * TICKS + (TICKS >= 1500) * (20 + turn * (TICKS - 1500)) + noise()
    result = fp.segment(y, fp.Adaptive(aspects=["trend"]))
    assert result.changepoints == changes
    assert all(segment.aspect == "trend" for segment in result.segments[1:])


def test_a_climb_at_the_start_is_one_change():
    rng = np.random.default_rng(0)
    y = np.append(np.cumsum(rng.exponential(3, 400)), rng.normal(1200, 5, 8240))
    result = fp.segment(y)
    assert result.changepoints == [400]
    assert [segment.slope for segment in result.segments] == approx([3, 0], abs=0.5)
    assert np.std((result.fitted() - y)[:400]) < 10


@pytest.mark.parametrize("channels", [1, 2])
def test_a_stretch_that_wanders_is_its_ends_and_its_own_jumps(channels):
    walk = 30 + np.cumsum(noise(600, 1)) + 40 * (np.arange(600) >= 300)
    y = noise(8600) + np.concatenate([np.zeros(4000), walk, np.full(4000, -40)])
    y = y if channels == 1 else np.column_stack([y, noise(8600, 2)])
    assert fp.segment(y).changepoints == [4000, 4300, 4600]


def test_a_crowd_of_real_steps_is_kept():
    changes = list(range(1500, 2000, 50))
    y = noise() + 4 * (np.searchsorted(changes, TICKS, "right") % 2)
    assert fp.segment(y).changepoints == approx(changes, abs=2)


@pytest.mark.parametrize(
    "days", [[365], [-365], [1], [365] * 3, [-1] * 40, [365, -30]], ids=lambda days: str(days[:3])
)
def test_wrong_timestamps_do_not_bend_a_ramp(days):
    times = 1_741_000_000 + 60 * TICKS
    times[2000 : 2000 + len(days)] += 86_400 * np.array(days)
    (segment,) = fp.segment(50 + 0.01 * TICKS + noise(), times=times).segments
    assert segment.slope == approx(0.01 / 60, rel=0.01)
