"""The part of `simulate` that depends on the model kind: the parameters, and the noise."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpopstream._base import checks
from fpopstream._base.errors import ModelError
from fpopstream.cengine.engine import Floats

CYCLE_KEYS = ("period", "amplitude")  # for the kinds whose parameter is in the data's units


class Chunk(NamedTuple):
    """At some consecutive indices: the true parameter, the segment, and the segment's age."""

    signal: Floats
    segments: NDArray[np.intp]
    ages: NDArray[np.intp]


class Draw(NamedTuple):
    """A chunk of values, the true parameter at each, and their standard deviation."""

    values: Floats
    signal: Floats
    spread: Floats


class Simulator(ABC):
    """`given` has the keys of `simulate` that the caller set."""

    keys: ClassVar[tuple[str, ...]]  # the keys that this kind takes, beyond those that all take
    default_parameters: ClassVar[tuple[float, ...]] = ()  # which segments take in turn
    parameter_range: ClassVar[tuple[float, float]] = (-1e300, 1e300)

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        self.shape: tuple[int, ...] = ()  # of one observation

    def number(self, key: str, default: float, low: float, high: float) -> float:
        return checks.number(key, self.given[key], low, high) if key in self.given else default

    def parameters(self, changepoints: list[int], unit_levels: Callable[[], Floats]) -> Floats:
        """Return each segment's parameter. `unit_levels` draws levels that change by about 1."""
        given = self.given.get("parameters", self.default_parameters)
        cycle = number_array("parameters", given, *self.parameter_range)
        if cycle.ndim == 0 or cycle.shape[1:] not in ((), self.shape):
            raise ModelError(f"parameters must list one for each segment, not {cycle.shape}")
        return np.resize(cycle, (len(changepoints) + 1, *cycle.shape[1:]))

    def amplitude(self, parameters: Floats) -> float:
        """Return how far a cycle swings to either side of the parameter."""
        return self.number("amplitude", 10, 0, 1e299)

    @abstractmethod
    def draw(self, random: "np.random.Generator", chunks: Iterable[Chunk]) -> Iterator[Draw]:
        """Draw the values of each chunk."""

    def outlier_offsets(self, random: "np.random.Generator", sizes: Floats) -> Floats:
        """Turn the size of each outlier into an offset that leaves a valid value."""
        return np.asarray(sizes * random.choice([-1, 1], sizes.shape))


class GaussianSimulator(Simulator):
    """Gaussian noise around a level, whose changes `shift` may size in place of `parameters`."""

    keys: ClassVar[tuple[str, ...]] = ("sigma", "shift", *CYCLE_KEYS)
    default_shift: ClassVar[float] = 3  # in sigmas

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        sigma = number_array("sigma", given.get("sigma", 1), 0, 1e299)
        self.shape = self.observation_shape(sigma)
        if sigma.shape not in ((), self.shape):
            raise ModelError("sigma must be one number, or for multivariate one per channel")
        self.sigma = np.broadcast_to(sigma, self.shape)

    def observation_shape(self, sigma: Floats) -> tuple[int, ...]:
        return ()

    def parameters(self, changepoints: list[int], unit_levels: Callable[[], Floats]) -> Floats:
        if "parameters" in self.given:
            levels = super().parameters(changepoints, unit_levels)
        elif "shift" in self.given:
            levels = unit_levels() * self.number("shift", 0, -1e300, 1e300)
        else:
            shifts = self.default_shift * np.where(self.sigma > 0, self.sigma, 1)
            levels = np.multiply.outer(unit_levels(), shifts)
        return np.multiply.outer(levels, np.ones(self.shape)) if levels.ndim == 1 else levels

    def draw(self, random: "np.random.Generator", chunks: Iterable[Chunk]) -> Iterator[Draw]:
        for signal, _, _ in chunks:
            noise = self.sigma * random.standard_normal(signal.shape)
            yield Draw(signal + noise, signal, self.sigma)


def number_cycle(key: str, value: Any, low: float, high: float) -> Floats:
    """Check one number, or a list of numbers that segments take in turn."""
    numbers = number_array(key, value, low, high)
    if numbers.ndim > 1:
        raise ModelError(f"{key} must list one for each segment, not {numbers.shape}")
    return np.atleast_1d(numbers)


def number_array(key: str, value: Any, low: float, high: float) -> Floats:
    """Check a number, a list of numbers or a list of rows."""
    cells = np.array(value, object)
    if cells.size == 0 or cells.ndim > 2:
        raise ModelError(f"{key} must hold numbers, not the shape {cells.shape}")
    numbers = [checks.number(key, cell, low, high) for cell in cells.flat]
    return np.array(numbers).reshape(cells.shape)
