"""Test data with known changes, for every kind of model."""

from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from . import _keys
from ._errors import ModelError
from .cengine.engine import MAX_CHANNELS, Floats

CHUNK = 1 << 16

# The two parameters that segments take in turn by default, outside the Gaussian kinds.
USUAL = {"variance": (1, 9), "poisson": (2, 10), "exponential": (1, 5), "negbin": (0.7, 0.2)}
ALLOWED = {
    "variance": (0, 1e100),
    "poisson": (0, 1e15),
    "exponential": (1e-100, 1e100),
    "negbin": (1e-5, 1),
}
KINDS = ("mean", *USUAL, "multivariate", "drift")
OWN_KEYS = {
    "sigma": ("mean", "multivariate", "drift"),
    "shift": ("mean", "multivariate", "drift"),
    "center": ("variance",),
    "size": ("negbin",),
    "decay": ("mean", "variance", "poisson", "exponential"),
    "channels": ("multivariate",),
    "drift_sigma": ("drift",),
    "phi": ("drift",),
}


class Simulation(msgspec.Struct, frozen=True, eq=False):
    """`values`, the true `changepoints`, and the true parameter at every index as `signal`."""

    values: Floats
    changepoints: list[int]
    signal: Floats


class Scenario(msgspec.Struct, frozen=True, kw_only=True):
    """What to simulate; `simulate` explains the keys. It yields its data in bounded memory."""

    length: int
    kind: str = "mean"
    changepoints: Sequence[int] | None = None
    rate: float | None = None
    parameters: Any = None
    shift: float | None = None
    sigma: Any = None
    center: float | None = None
    size: float | None = None
    decay: float | None = None
    channels: int | None = None
    drift_sigma: float | None = None
    phi: float | None = None
    outliers: float | None = None
    outlier_size: float = 10.0
    seed: int = 0

    def __post_init__(self) -> None:
        _keys.choice("kind", self.kind, KINDS)
        for key, kinds in OWN_KEYS.items():
            if getattr(self, key) is not None and self.kind not in kinds:
                raise ModelError(f"{key} is for {', '.join(kinds)}, and not for {self.kind}")
        for key, *check in (
            ("length", _keys.count, 0),
            ("seed", _keys.count, 0, 2**128),
            ("channels", _keys.count, 1, MAX_CHANNELS),
            ("rate", _keys.number, 0, 1),
            ("outliers", _keys.number, 0, 1),
            ("outlier_size", _keys.number, 0, 1e9),
            ("shift", _keys.number, -1e300, 1e300),
            ("center", _keys.number, -1e300, 1e300),
            ("size", _keys.number, 1e-10, 1e10),
            ("decay", _keys.number, 1e-10, 1),
            ("drift_sigma", _keys.number, 0, 1e290),
            ("phi", _keys.number, -1 + 1e-12, 1 - 1e-12),
        ):
            _keys.settle(self, str(key), *check)
        if self.changepoints is not None and self.rate is not None:
            raise ModelError("changepoints and rate both place the changes; give one")
        if self.parameters is not None and self.shift is not None:
            raise ModelError("parameters and shift both size the changes; give one")

    def truth(self) -> tuple[list[int], Floats]:
        """The changepoints, and each segment's parameter."""
        random = np.random.default_rng([self.seed, 1])
        if self.rate is None:
            given = _keys.items(
                "changepoints", () if self.changepoints is None else self.changepoints
            )
            places = sorted({_keys.count("changepoints", t, 1, self.length - 1) for t in given})
        else:
            count = random.binomial(max(self.length - 1, 0), self.rate)
            places = sorted(
                (1 + random.choice(max(self.length - 1, 1), count, replace=False)).tolist()
            )
        sigma = self._sigma()
        if self.parameters is not None or self.kind in USUAL:
            cycle = _array(
                "parameters",
                USUAL.get(self.kind) if self.parameters is None else self.parameters,
                *ALLOWED.get(self.kind, (-1e300, 1e300)),
            )
            if cycle.ndim == 0 or cycle.shape[1:] not in ((), sigma.shape):
                raise ModelError(f"parameters must list one for each segment, not {cycle.shape}")
            levels = cycle[np.arange(len(places) + 1) % len(cycle)]
        else:
            turns = np.arange(len(places) + 1) % 2.0
            if self.rate is not None:  # jumps either way, of about the given size
                jumps = random.choice([-1, 1], len(places)) * random.uniform(0.5, 1.5, len(places))
                turns = np.append(0, np.cumsum(jumps))
            usual = (10 if self.kind == "drift" else 3) * np.where(sigma > 0, sigma, 1)
            levels = np.multiply.outer(turns, usual if self.shift is None else self.shift)
        if sigma.ndim and levels.ndim == 1:
            levels = np.multiply.outer(levels, np.ones_like(sigma))
        return places, levels

    def chunks(self, changepoints: list[int], levels: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Values, and the true parameter at each."""
        random, sigma = np.random.default_rng(self.seed), self._sigma()
        starts, walk, noise = np.array([0, *changepoints]), 0.0, None
        for first in range(0, self.length, CHUNK // sigma.size):
            indices = np.arange(first, min(first + CHUNK // sigma.size, self.length))
            segments = np.searchsorted(starts, indices, side="right") - 1
            signal = levels[segments]
            if self.decay is not None:
                signal = signal * np.maximum(self.decay ** (indices - starts[segments]), 1e-100)
            if self.kind == "drift":
                drift = 0.1 * sigma if self.drift_sigma is None else self.drift_sigma
                walked = walk + np.cumsum(drift * random.standard_normal(len(indices)))
                phi = 0.5 if self.phi is None else self.phi
                remembered = _autoregress(random.standard_normal(len(indices)), phi, noise)
                walk, noise, signal = walked[-1], remembered[-1], signal + walked
                values, spread = signal + sigma * remembered, sigma / np.sqrt(1 - phi**2)
            else:
                values, spread = self._draw(random, signal, sigma)
            yield self._spoil(random, values, spread) if self.outliers else values, signal

    def _sigma(self) -> Floats:
        sigma = _array("sigma", 1 if self.sigma is None else self.sigma, 0, 1e299)
        shape: tuple[int, ...] = ()
        if self.kind == "multivariate":
            rows = _array(
                "parameters", 0 if self.parameters is None else self.parameters, -1e300, 1e300
            )
            shape = (
                self.channels
                or (sigma.size if sigma.ndim else rows.shape[1] if rows.ndim > 1 else 2),
            )
        if sigma.shape not in ((), shape):
            raise ModelError("sigma must be one number, or for multivariate one per channel")
        return np.broadcast_to(sigma, shape)

    def _draw(self, random: np.random.Generator, signal: Floats, sigma: Floats) -> tuple[Any, Any]:
        """Values, and their standard deviations."""
        match self.kind:
            case "variance":
                return random.normal(self.center or 0, np.sqrt(signal)), np.sqrt(signal)
            case "poisson":
                return random.poisson(signal).astype(float), np.sqrt(signal + 1)
            case "exponential":
                return random.exponential(1 / signal), 1 / signal
            case "negbin":
                size = self.size or 5
                counts = random.negative_binomial(size, signal).astype(float)
                return counts, np.sqrt(size * (1 - signal) / signal**2 + 1)
        return signal + sigma * random.standard_normal(signal.shape), sigma

    def _spoil(self, random: np.random.Generator, values: Floats, spread: Any) -> Any:
        """Counts and waiting times can only be thrown upwards."""
        throws = (random.random(values.shape) < (self.outliers or 0)) * self.outlier_size * spread
        if self.kind in ("poisson", "negbin", "exponential"):
            return np.add(values, throws if self.kind == "exponential" else np.ceil(throws))
        return np.add(values, throws * random.choice([-1, 1], values.shape))


def _array(key: str, value: Any, low: float, high: float) -> Floats:
    cells = np.array(value, object)
    if cells.size == 0 or cells.ndim > 2:
        raise ModelError(f"{key} must hold numbers, not the shape {cells.shape}")
    return np.array([_keys.number(key, cell, low, high) for cell in cells.flat]).reshape(
        cells.shape
    )


def _autoregress(shocks: Floats, phi: float, last: float | None) -> Floats:
    """noise[t] = phi noise[t - 1] + shocks[t], by doubling the reach of each term."""
    shocks[0] = shocks[0] / np.sqrt(1 - phi**2) if last is None else shocks[0] + phi * last
    lag = 1
    while lag < len(shocks):
        shocks[lag:] += phi**lag * shocks[:-lag]
        lag *= 2
    return shocks


def simulate(length: int, kind: str = "mean", **keys: Any) -> Simulation:
    """Draw `length` observations for a kind of model. The same `seed` gives the same data.

    changepoints: where the changes are; or `rate`: their chance per observation.
    parameters: each segment's, repeated as needed; or for the Gaussian kinds `shift`: the size of
        a change, which under `rate` is the mean size.
    sigma, center, size, decay, drift_sigma, phi: as in the models. channels: how many.
    outliers: the share of values that are thrown off by `outlier_size` standard deviations.

    >>> data = simulate(6, "poisson", changepoints=[4], parameters=[0, 1000])
    >>> data.values[:4].tolist(), data.signal[4:].tolist()
    ([0.0, 0.0, 0.0, 0.0], [1000.0, 1000.0])
    """
    scenario = _keys.build(Scenario, {"length": length, "kind": kind, **keys}, "simulate")
    changepoints, levels = scenario.truth()
    values, signal = zip(
        (levels[:0], levels[:0]), *scenario.chunks(changepoints, levels), strict=True
    )
    return Simulation(np.concatenate(values), changepoints, np.concatenate(signal))
