"""Test data with known changes. Each model kind has a simulator for its parameters and noise."""

import datetime
import reprlib
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from ._base import checks
from ._base.durations import parse_duration
from ._base.errors import ModelError
from ._models import KINDS
from ._models.simulator import Chunk
from .cengine.engine import Floats

CHUNK = 1 << 16  # numbers that are drawn at a time
DEFAULT_START = "2025-01-06"  # a Monday, so that weeks start with the data
MAX_SPAN = 1e11  # in seconds; about 3,000 years

SIMULATORS = {name: kind._simulator for name, kind in KINDS.items() if kind._simulator}
COMMON_KEYS = (
    "changepoints",
    "rate",
    "parameters",
    "outliers",
    "outlier_size",
    "seed",
    "stuck",
    "every",
    "start",
)
KIND_KEYS = tuple(dict.fromkeys(key for simulator in SIMULATORS.values() for key in simulator.keys))


class Simulation(msgspec.Struct, frozen=True, eq=False):
    """`values`, the true `changepoints`, and the true parameter at every index as `signal`.

    `times` are numpy dates if `every` was given.
    """

    values: Floats
    changepoints: list[int]
    signal: Floats
    times: NDArray[np.datetime64] | None = None


class Scenario:
    """What to simulate; `simulate` explains the keys. It yields its data in bounded memory."""

    def __init__(self, length: int, kind: str = "mean", **keys: Any) -> None:
        checks.known_keys(keys, ("length", "kind", *COMMON_KEYS, *KIND_KEYS), "simulate")
        given = {key: value for key, value in keys.items() if value is not None}
        _check_combination(kind, given)
        self._length = checks.count("length", length, 0)
        self._seed = checks.count("seed", given.get("seed", 0), 0, 2**128)
        self._changepoints = given.get("changepoints", ())
        self._rate = checks.number("rate", given["rate"], 0, 1) if "rate" in given else None
        self._outliers = checks.number("outliers", given.get("outliers", 0), 0, 1)
        self._outlier_size = checks.number("outlier_size", given.get("outlier_size", 10), 0, 1e9)
        self._decay = checks.number("decay", given["decay"], 1e-10, 1) if "decay" in given else None
        self._simulator = SIMULATORS[kind](given)
        self._counter = bool(given.get("counter"))
        self._stuck = _check_stretches(given.get("stuck", ()), self._length)
        self._every = _seconds("every", given["every"]) if "every" in given else None
        self._start = _check_start(given.get("start", DEFAULT_START))
        self._period = self._count_period(given["period"]) if "period" in given else None
        if (self._every or 0) * self._length > MAX_SPAN:
            raise ModelError(f"every is too long for the dates of {self._length:,} observations")

    def truth(self) -> tuple[list[int], Floats]:
        """Return where the parameter changes, and each segment's parameter."""
        random = np.random.default_rng([self._seed, 1])
        changepoints = self._place_changes(random)
        count = len(changepoints)

        def unit_levels() -> Floats:
            """Given changes alternate between 0 and 1. Random ones jump either way by about 1."""
            if self._rate is None:
                return np.arange(count + 1, dtype=np.float64) % 2
            jumps = random.choice([-1, 1], count) * random.uniform(0.5, 1.5, count)
            return np.append(0, np.cumsum(jumps))

        parameters = self._simulator.parameters(changepoints, unit_levels)
        self._simulator.amplitude(parameters)  # which is checked against them
        return changepoints, parameters

    def all_changes(self, changepoints: list[int]) -> list[int]:
        """Add where the feed sticks and recovers to where its parameter changes."""
        ends = {index for stretch in self._stuck for index in stretch}
        return sorted({*changepoints, *ends} - {0, self._length})

    def times(self, first: int, count: int) -> NDArray[np.datetime64] | None:
        """Return the dates of some consecutive observations, if they have any."""
        if self._every is None:
            return None
        step = np.timedelta64(round(1000 * self._every), "ms")
        times = self._start + step * np.arange(first, first + count)
        return times.astype("datetime64[s]") if self._every % 1 == 0 else times

    def chunks(
        self, changepoints: list[int], parameters: Floats
    ) -> Iterator[tuple[Floats, Floats]]:
        """Yield chunks of values, each with the true parameter at its indices."""
        random = np.random.default_rng(self._seed)
        chunks = self._signal_chunks(changepoints, parameters)
        first, last = 0, np.zeros(self._simulator.shape)
        for values, signal, spread in self._simulator.draw(random, chunks):
            if self._outliers:
                sizes = (random.random(values.shape) < self._outliers) * self._outlier_size * spread
                values = values + self._simulator.outlier_offsets(random, sizes)
            for start, end in self._stuck:
                if start < first + len(values) and end > first:
                    reading = values[start - first] if start >= first else last
                    values[max(start - first, 0) : end - first] = 0 if self._counter else reading
            if self._counter:
                values = last + np.cumsum(values)
            first, last = first + len(values), values[-1].copy()
            yield values, signal

    def _count_period(self, period: Any) -> float:
        """Return the period in observations."""
        if not isinstance(period, str | datetime.timedelta):
            return checks.number("period", period, 2, 1e15)
        if self._every is None:
            raise ModelError("a period that is a duration needs every, the time between values")
        if (count := _seconds("period", period) / self._every) < 2:
            raise ModelError("period must be at least twice as long as every")
        return count

    def _place_changes(self, random: "np.random.Generator") -> list[int]:
        last = self._length - 1
        if self._rate is None:
            given = checks.items("changepoints", self._changepoints)
            return sorted({checks.count("changepoints", index, 1, last) for index in given})
        count = random.binomial(max(last, 0), self._rate)
        return sorted((1 + random.choice(max(last, 1), count, replace=False)).tolist())

    def _signal_chunks(self, changepoints: list[int], parameters: Floats) -> Iterator[Chunk]:
        starts, rows = np.array([0, *changepoints]), CHUNK // parameters[0].size
        amplitude = self._simulator.amplitude(parameters)
        for first in range(0, self._length, rows):
            indices = np.arange(first, min(first + rows, self._length))
            segments = np.searchsorted(starts, indices, side="right") - 1
            signal, ages = parameters[segments], indices - starts[segments]
            if self._decay is not None:
                signal = signal * np.maximum(self._decay**ages, 1e-100)
            if self._period is not None:
                signal = (signal.T - amplitude * np.cos(2 * np.pi * indices / self._period)).T
            yield Chunk(signal, segments, ages)


def _check_combination(kind: str, given: dict[str, Any]) -> None:
    checks.choice("kind", kind, SIMULATORS)
    for key in KIND_KEYS:
        if key in given and key not in SIMULATORS[kind].keys:
            kinds = ", ".join(name for name, other in SIMULATORS.items() if key in other.keys)
            raise ModelError(f"{key} is for {kinds}, and not for {kind}")
    if "changepoints" in given and "rate" in given:
        raise ModelError("changepoints and rate both place the changes; give one")
    if "parameters" in given and "shift" in given:
        raise ModelError("parameters and shift both size the changes; give one")
    for key, needed in (("amplitude", "period"), ("start", "every")):
        if key in given and needed not in given:
            raise ModelError(f"{key} has no effect without {needed}")


def _check_stretches(stretches: Any, length: int) -> list[tuple[int, int]]:
    checked = []
    for stretch in checks.items("stuck", stretches):
        if np.ndim(stretch) != 1 or len(stretch) != 2:
            raise ModelError(f"stuck must list pairs of a start and an end, not {stretch!r}")
        start = checks.count("a start in stuck", stretch[0], 0, length - 1)
        checked.append((start, checks.count("an end in stuck", stretch[1], start + 1, length)))
    return sorted(checked)


def _seconds(key: str, duration: Any) -> float:
    seconds = parse_duration(duration) if isinstance(duration, str) else None
    if isinstance(duration, datetime.timedelta):
        seconds = duration.total_seconds()
    if seconds is None or seconds < 0.001:
        raise ModelError(f'{key} must be a duration such as "5m", not {reprlib.repr(duration)}')
    return seconds


def _check_start(start: Any) -> np.datetime64:
    try:
        moment = datetime.datetime.fromisoformat(str(start))
        if moment.tzinfo is None:
            return np.datetime64(moment, "ms")
    except ValueError:
        pass
    raise ModelError(
        f'start must be a date without a zone, like "2025-03-01T10:00"; not {reprlib.repr(start)}'
    )


def simulate(length: int, kind: str = "mean", **keys: Any) -> Simulation:
    """Draw `length` observations for a kind of model. The same `seed` gives the same data.

    changepoints: the indices of the changes. Or give `rate`, their chance per observation.
    parameters: the parameter of each segment, repeated as needed. For the Gaussian kinds you may
        give `shift` instead, which is the size of a change, or under `rate` its mean size.
    sigma, center, size, decay, drift_sigma, phi: as in the models.
    slopes: for `linear`, each segment's rise per observation, repeated as needed. The lines meet,
        unless `parameters` gives their first levels or `shift` adds jumps.
    spreads: for `meanvar`, each segment's standard deviation, repeated as needed.
    channels: the number of channels, for `multivariate`.
    period, amplitude: add a cycle that swings this far to either side, and starts at its lowest.
        The period is a count of observations, or with `every` a duration such as "1d".
    counter: for `poisson` and `negbin`, give the running total of the counts.
    stuck: pairs of a start and an end, between which the reading does not move.
    every, start: give the observations dates that are a duration such as "5m" apart.
    outliers: the share of values that are thrown off by `outlier_size` standard deviations.

    >>> data = simulate(6, "poisson", changepoints=[4], parameters=[0, 1000])
    >>> data.values[:4].tolist(), data.signal[4:].tolist()
    ([0.0, 0.0, 0.0, 0.0], [1000.0, 1000.0])
    """
    scenario = Scenario(length, kind, **keys)
    changepoints, parameters = scenario.truth()
    empty = parameters[:0]
    values, signal = zip((empty, empty), *scenario.chunks(changepoints, parameters), strict=True)
    changes, times = scenario.all_changes(changepoints), scenario.times(0, length)
    return Simulation(np.concatenate(values), changes, np.concatenate(signal), times)
