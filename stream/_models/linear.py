"""The `linear` kind: each segment is its own straight line."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal, Self, get_args

import msgspec
import numpy as np

from fpopstream._base import checks
from fpopstream._base.checks import validate
from fpopstream._statistics.resolution import float_error, resolution
from fpopstream._statistics.sigma import (
    MAD_TO_SIGMA,
    NOISELESS_SIGMA,
    SIGMA_RANGE,
    SigmaMethod,
    check_sigma_method,
    root_mean_square,
)
from fpopstream.cengine.engine import Floats

from .base import Aspect, BaseModel, Change, Observed
from .simulator import Chunk, Draw, GaussianSimulator, number_cycle

Axis = Literal["index", "time"]  # in the order of fpop_axis

PERMISSIVE_SIGMA = 1e260  # with which the engine admits every value that it ever could
OUTLIER_SIGMAS = 4
MIN_STUCK, MIN_NOISY = 20, 6  # values in a row, for a stretch to count as stuck, and as noisy
FEW_OFFSETS = 100  # to be left with, once stuck stretches are skipped
NOISELESS_SHARE = 0.01  # of a typical step, for lines on which no noise can be seen


class LinearSimulator(GaussianSimulator):
    """The lines meet, unless `parameters` gives their first levels or `shift` adds jumps."""

    keys = (*GaussianSimulator.keys, "slopes")
    default_shift = 0

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        usual = 0.05 * (float(self.sigma) or 1)
        self.slopes = number_cycle("slopes", given.get("slopes", (usual, -usual)), -1e280, 1e280)

    def parameters(self, changepoints: list[int], unit_levels: Callable[[], Floats]) -> Floats:
        levels = super().parameters(changepoints, unit_levels)
        if "parameters" in self.given:
            return levels
        rises = np.diff([0, *changepoints]) * np.resize(self.slopes, len(changepoints))
        return np.asarray(levels + np.append(0, np.cumsum(rises)))

    def draw(self, random: "np.random.Generator", chunks: Iterable[Chunk]) -> Iterator[Draw]:
        for levels, segments, ages in chunks:
            line = levels + self.slopes[segments % len(self.slopes)] * ages
            yield Draw(line + self.sigma * random.standard_normal(len(line)), line, self.sigma)


class Linear(BaseModel, frozen=True, kw_only=True, tag="linear"):
    """Jumps and bends in a trend: loss = ((y - level - slope * x) / sigma)².

    x is the index, or with `axis="time"` the time in seconds, which must not fall. A segment's
    parameter is the level at its start. Without `sigma`, it is estimated from second differences.

    >>> import fpopstream as fp
    >>> result = fp.segment([8, 6, 4, 2, 1, 2, 3, 4, 5], Linear(sigma=0.1))
    >>> [(segment.start, round(segment.slope, 6)) for segment in result.segments]
    [(0, -2.0), (4, 1.0)]
    """

    sigma: float | None = None
    sigma_method: SigmaMethod = "mad"
    axis: Axis = "index"
    min_size: int | None = None

    parameter_name = "level"
    estimable = ("sigma",)
    _simulator = LinearSimulator
    _has_slopes = True
    _penalty_margin = 4  # because second differences give a rough sigma

    def __post_init__(self) -> None:
        super().__post_init__()
        validate(self, "sigma", checks.number, *SIGMA_RANGE)
        check_sigma_method(self.sigma_method)
        checks.choice("axis", self.axis, get_args(Axis))
        validate(self, "min_size", checks.count, 1)

    def _uses_times(self) -> bool:
        return self.axis == "time"

    def _min_segment_size(self) -> int:
        return self.min_size or 1

    def _parameter_count(self, channel_count: int) -> int:
        return 2

    def _with_estimates(self, values: Floats, weights: Floats | None) -> Self:
        if self.sigma is not None:
            return self
        observed = Observed.of(values, weights)
        sigma = _estimate_sigma(*self._axes(observed), observed.weights, self.sigma_method)
        return msgspec.structs.replace(self, sigma=sigma)

    def _engine_fields(self, channel_count: int) -> dict[str, Any]:
        return super()._engine_fields(channel_count) | {
            "sigma": self.sigma or PERMISSIVE_SIGMA,
            "axis": get_args(Axis).index(self.axis),
            "min_size": self.min_size or 0,
        }

    def _explain_bad_value(self, value: float) -> str:
        return f"the value {value:g} is beyond this model's range of 1e50 sigma"

    def _can_collapse_constant_run(self) -> bool:
        return False

    def _shift_size(self, change: Change) -> float:
        """The widest gap between the two lines so far, because a bend has no jump."""
        return abs(change.sigmas) * (self.sigma or 1)

    def _suffix_costs(self, part: Observed) -> Floats:
        """The sums run back from the last observation, in extended precision for steep slopes."""
        x, y = (np.asarray(v[::-1] - v[-1], np.longdouble) for v in self._axes(part))
        y, w = y / (self.sigma or 1), part.weights[::-1]
        total, x_sum, y_sum = np.cumsum(w, dtype=np.longdouble), np.cumsum(w * x), np.cumsum(w * y)
        xx = np.cumsum(w * x * x) - x_sum**2 / total
        xy = np.cumsum(w * x * y) - x_sum * y_sum / total
        yy = np.cumsum(w * y * y) - y_sum**2 / total
        return np.asarray(yy - xy**2 / np.where(xx > 0, xx, np.inf), np.float64)[::-1]

    def _segment_fields(self, part: Observed) -> dict[str, Any]:
        x, y = self._axes(part)
        x, rise, w = x - x[0], y - y[0], part.weights
        centre, mean = np.average(x, weights=w), np.average(rise, weights=w)
        slope = float(w @ ((x - centre) * (rise - mean)) / (w @ (x - centre) ** 2 or np.inf))
        return {"parameter": float(y[0] + (mean - slope * centre)), "slope": slope}

    def _aspect_between(self, before: Observed, after: Observed) -> Aspect:
        """A change is one of trend if parallel lines would explain it worse than joined ones."""
        x, y = np.concatenate([self._axes(before), self._axes(after)], axis=1)
        cut, root = len(before.rows), np.sqrt(np.append(before.weights, after.weights))
        x, y, later = x - x[cut], (y - y[cut]) * root, np.arange(len(x)) >= cut

        def misfit(extra: Any) -> float:
            design = np.column_stack([np.ones(len(x)), x, extra]) * root[:, None]
            return float(np.sum((y - design @ np.linalg.lstsq(design, y, rcond=None)[0]) ** 2))

        return "trend" if misfit(later) > misfit(later * x) else "level"

    def _axes(self, part: Observed) -> tuple[Floats, Floats]:
        x = part.rows[:, 1] if self._uses_times() else part.indices.astype(np.float64)
        return x, part.rows[:, 0]


def _estimate_sigma(x: Floats, y: Floats, weights: Floats, method: SigmaMethod) -> float:
    """Estimate sigma from how far each value lies off the chord between its two neighbours.

    On even spacing those are second differences. Rounding can be far from independent, as on a slow
    ramp, so the estimate is never below the largest error of rounding.
    """
    if len(y) < 3 or y.min() == y.max():
        return 1.0  # every sigma gives the same answer
    error, grid = float_error(y) / 16, resolution(y) / 16
    y = y / 16  # This is exact, and keeps differences of the largest floats from overflowing.
    scale = _robust_scale if method == "mad" else root_mean_square
    unit = math.sqrt(np.median(weights))  # turns a size in the data into one at a weight of 1
    step = float(np.median(np.abs(np.diff(y))))
    error += step * (
        float(np.spacing(np.abs(x).max())) / (float(np.median(np.diff(x))) or math.inf)
    )
    offsets = _chord_offsets(x, y, weights)[_outside_constant_stretches(y)]
    sigma = scale(offsets)
    if len(offsets) < min(len(y) - 2, FEW_OFFSETS):  # Too low a guess would flood a long stream.
        sigma *= 1 + 3 / math.sqrt(len(offsets))
    if sigma <= 2 * unit * error:
        noiseless = NOISELESS_SHARE * step or NOISELESS_SIGMA * float(np.ptp(y))
        sigma = max(root_mean_square(offsets), unit * max(noiseless, 2 * error))
    if len(scatter := _offsets_at_equal_times(x, y, weights)):
        sigma = max(sigma, scale(scatter))
    return min(max(16 * max(sigma, unit * grid / 2), SIGMA_RANGE[0]), SIGMA_RANGE[1])


def _chord_offsets(x: Floats, y: Floats, weights: Floats) -> Floats:
    """Return each inner value's offset from its chord, scaled to the noise at a weight of 1."""
    span = x[2:] - x[:-2]
    later = np.divide(x[1:-1] - x[:-2], span, out=np.full(len(span), 0.5), where=span > 0)
    offsets = (1 - later) * (y[1:-1] - y[:-2]) - later * (y[2:] - y[1:-1])
    variance = 1 / weights[1:-1] + (1 - later) ** 2 / weights[:-2] + later**2 / weights[2:]
    return np.asarray(offsets / np.sqrt(variance))


def _offsets_at_equal_times(x: Floats, y: Floats, weights: Floats) -> Floats:
    """Return offsets from the mean at each repeated time, if most values share their time.

    No line can follow what happens within one time, so to the model that is noise too.
    """
    starts = np.flatnonzero(np.diff(x, prepend=-np.inf) > 0)
    counts = np.diff(starts, append=len(x))
    if 4 * len(starts) > 3 * len(x):
        return np.empty(0)
    rise, totals = y - np.repeat(y[starts], counts), np.add.reduceat(weights, starts)
    offsets = rise - np.repeat(np.add.reduceat(weights * rise, starts) / totals, counts)
    variance = 1 / weights - np.repeat(1 / totals, counts)
    shared = np.repeat(counts > 1, counts) & (variance > 0)
    return np.asarray(offsets[shared] / np.sqrt(variance[shared]))


def _outside_constant_stretches(y: Floats) -> Any:
    """Select the inner values that tell of the noise. A feed that is stuck tells nothing.

    If the feed never varies for long, it is clean or coarse rather than stuck, and all count.
    """
    varies = (y[:-2] != y[1:-1]) | (y[1:-1] != y[2:])
    starts = np.append(0, np.flatnonzero(varies[1:] != varies[:-1]) + 1)
    lengths = np.diff(starts, append=len(varies))
    if not (varies[starts] & (lengths >= MIN_NOISY)).any():
        return slice(None)
    return np.repeat(varies[starts] | (lengths < MIN_STUCK), lengths)


def _robust_scale(offsets: Floats) -> float:
    """Return the root mean square of the offsets that the MAD does not mark as outliers.

    The MAD itself varies too much on a short warm-up, and moves in coarse steps on rounded values.
    """
    deviations = np.abs(offsets - np.median(offsets))
    limit = OUTLIER_SIGMAS * MAD_TO_SIGMA * np.median(deviations)
    return root_mean_square(deviations[deviations <= limit])
