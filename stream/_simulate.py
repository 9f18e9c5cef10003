"""Test data with known changes. Each model kind has a simulator for its parameters and noise."""

from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from ._base import checks
from ._base.errors import ModelError
from ._models import KINDS
from ._models.simulator import Chunk
from .cengine.engine import Floats

CHUNK = 1 << 16  # numbers that are drawn at a time

SIMULATORS = {name: kind._simulator for name, kind in KINDS.items() if kind._simulator}
COMMON_KEYS = ("changepoints", "rate", "parameters", "outliers", "outlier_size", "seed")
KIND_KEYS = tuple(dict.fromkeys(key for simulator in SIMULATORS.values() for key in simulator.keys))


class Simulation(msgspec.Struct, frozen=True, eq=False):
    """`values`, the true `changepoints`, and the true parameter at every index as `signal`."""

    values: Floats
    changepoints: list[int]
    signal: Floats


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

    def truth(self) -> tuple[list[int], Floats]:
        """Return the changepoints, and each segment's parameter."""
        random = np.random.default_rng([self._seed, 1])
        changepoints = self._place_changes(random)
        count = len(changepoints)

        def unit_levels() -> Floats:
            """Given changes alternate between 0 and 1. Random ones jump either way by about 1."""
            if self._rate is None:
                return np.arange(count + 1, dtype=np.float64) % 2
            jumps = random.choice([-1, 1], count) * random.uniform(0.5, 1.5, count)
            return np.append(0, np.cumsum(jumps))

        return changepoints, self._simulator.parameters(changepoints, unit_levels)

    def chunks(
        self, changepoints: list[int], parameters: Floats
    ) -> Iterator[tuple[Floats, Floats]]:
        """Yield chunks of values, each with the true parameter at its indices."""
        random = np.random.default_rng(self._seed)
        chunks = self._signal_chunks(changepoints, parameters)
        for values, signal, spread in self._simulator.draw(random, chunks):
            if self._outliers:
                sizes = (random.random(values.shape) < self._outliers) * self._outlier_size * spread
                values = values + self._simulator.outlier_offsets(random, sizes)
            yield values, signal

    def _place_changes(self, random: "np.random.Generator") -> list[int]:
        last = self._length - 1
        if self._rate is None:
            given = checks.items("changepoints", self._changepoints)
            return sorted({checks.count("changepoints", index, 1, last) for index in given})
        count = random.binomial(max(last, 0), self._rate)
        return sorted((1 + random.choice(max(last, 1), count, replace=False)).tolist())

    def _signal_chunks(self, changepoints: list[int], parameters: Floats) -> Iterator[Chunk]:
        starts, rows = np.array([0, *changepoints]), CHUNK // parameters[0].size
        for first in range(0, self._length, rows):
            indices = np.arange(first, min(first + rows, self._length))
            segments = np.searchsorted(starts, indices, side="right") - 1
            signal, ages = parameters[segments], indices - starts[segments]
            if self._decay is not None:
                signal = signal * np.maximum(self._decay**ages, 1e-100)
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
    outliers: the share of values that are thrown off by `outlier_size` standard deviations.

    >>> data = simulate(6, "poisson", changepoints=[4], parameters=[0, 1000])
    >>> data.values[:4].tolist(), data.signal[4:].tolist()
    ([0.0, 0.0, 0.0, 0.0], [1000.0, 1000.0])
    """
    scenario = Scenario(length, kind, **keys)
    changepoints, parameters = scenario.truth()
    empty = parameters[:0]
    values, signal = zip((empty, empty), *scenario.chunks(changepoints, parameters), strict=True)
    return Simulation(np.concatenate(values), changepoints, np.concatenate(signal))
