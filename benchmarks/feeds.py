"""Simulated feeds of many kinds, for `alerts.py`. Each is drawn without changes, and with them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]
Random = np.random.Generator

# The first LEARNING values have no change, and their alerts do not count.
LENGTH, LEARNING, CHANGE_COUNT = 60_000, 10_000, 20
STEP = np.timedelta64(10, "m")
DAY, WEEK = 144, 1008  # in observations
SHIFT = 3  # in standard deviations of the noise
TICKS = np.arange(LENGTH)
TIMES = np.datetime64("2025-03-05T07:00") + STEP * TICKS


class Feed(NamedTuple):
    """`draw` takes an array that is 1 from every other change to the next, and else 0."""

    draw: Callable[[Random, Series], Series]
    period: int | None = None  # in observations
    dated: bool = True
    is_counter: bool = False


def place_changes(random: Random) -> NDArray[np.int64]:
    """Return changes at uneven places, so that they form no cycle of their own."""
    room = (LENGTH - LEARNING) // CHANGE_COUNT
    jitter = random.integers(room // 5, 4 * room // 5, CHANGE_COUNT)
    return LEARNING + room * np.arange(CHANGE_COUNT) + jitter


def white(random: Random) -> Series:
    return random.standard_normal(LENGTH)


def autoregressive(random: Random, phi: float) -> Series:
    """Return AR(1) noise with a standard deviation of 1."""
    y = white(random) * np.sqrt(1 - phi**2)
    for t in range(1, LENGTH):
        y[t] += phi * y[t - 1]
    return y


def held(random: Random) -> Series:
    """A sensor that is polled faster than it measures."""
    return np.repeat(white(random), random.integers(1, 4, LENGTH))[:LENGTH]


def flat(noise: Callable[[Random], Series]) -> Feed:
    def draw(random: Random, on: Series) -> Series:
        y = noise(random)
        return y + SHIFT * y.std() * on

    return Feed(draw)


def peak(hour: float, width: float) -> Series:
    """Return a bump of height 1 at this hour of each day."""
    hours = (TICKS % DAY * 24 / DAY - hour + 12) % 24 - 12
    return np.exp(-0.5 * (hours / width) ** 2)


RUSH_HOURS = 14 * peak(2, 1.5) + 20 * peak(11, 2.5)
WEEKDAYS = np.where(TICKS % WEEK < 5 * DAY, 1, 0.4)
SAWTOOTH = 15 * (TICKS / 211.7 % 1)


def requests(random: Random, on: Series) -> Series:
    return random.poisson((60 + 12 * RUSH_HOURS) * (1 + 0.4 * on)).astype(float)


def restarting_counter(random: Random, on: Series) -> Series:
    totals = np.cumsum(random.poisson(50 + 25 * on)).astype(float)
    return totals - totals[TICKS // 7001 * 7001]


def frozen(random: Random, on: Series) -> Series:
    readings = np.round(21 + 0.4 * white(random), 2)
    return readings[np.maximum.accumulate(np.where(on, 0, TICKS))]


def bytes_sent(random: Random, on: Series) -> Series:
    return np.cumsum(random.gamma(9, 1000 * (1 + on)))


FEEDS = {
    "Daily cycle with two peaks": Feed(lambda r, on: RUSH_HOURS + white(r) + SHIFT * on, DAY),
    "Weekly cycle": Feed(lambda r, on: RUSH_HOURS * WEEKDAYS + white(r) + SHIFT * on, WEEK),
    "Daily cycle, AR(1) noise of 0.6": Feed(
        lambda r, on: RUSH_HOURS + autoregressive(r, 0.6) + SHIFT * on, DAY
    ),
    "Daily counts that grow by 40%": Feed(requests, DAY),
    "Sawtooth of 211.7, no dates": Feed(
        lambda r, on: SAWTOOTH + white(r) + SHIFT * on, 212, dated=False
    ),
    "Daily cycle on a trend": Feed(
        lambda r, on: RUSH_HOURS + 0.002 * TICKS + white(r) + SHIFT * on, DAY
    ),
    "Falling trend": Feed(lambda r, on: 900 - 0.015 * TICKS + white(r) + SHIFT * on),
    "Trend whose slope triples": Feed(lambda r, on: np.cumsum(0.02 + 0.04 * on) + white(r)),
    "Counter whose rate doubles": Feed(bytes_sent, is_counter=True),
    "Counter that restarts; its rate grows by half": Feed(restarting_counter, is_counter=True),
    "Wander, shifts of 6": Feed(lambda r, on: 0.15 * np.cumsum(white(r)) + white(r) + 6 * on),
    "Random walk, shifts of 10 steps": Feed(lambda r, on: np.cumsum(white(r)) + 10 * on),
    "Noise that grows 2.5 times": Feed(lambda r, on: white(r) * (1 + 1.5 * on)),
    "Sensor that freezes": Feed(frozen),
    "Flat, Gaussian": flat(white),
    "Flat, Gaussian in millionths": flat(lambda r: 1e-6 * white(r)),
    "Flat, Gaussian in thousands": flat(lambda r: 1e3 * white(r)),
    "Flat, Student t with 3 degrees": flat(lambda r: r.standard_t(3, LENGTH)),
    "Flat, log-normal": flat(lambda r: r.lognormal(0, 1, LENGTH)),
    "Flat, AR(1) of 0.9": flat(lambda r: autoregressive(r, 0.9)),
    "Flat, Poisson of rate 0.5": flat(lambda r: r.poisson(0.5, LENGTH).astype(float)),
    "Flat, held readings": flat(held),
}
