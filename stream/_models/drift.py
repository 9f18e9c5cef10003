"""The `drift` kind: jumps in a level that also wanders, under autocorrelated noise.

Its three keys are estimated from how the variance of differences grows with their lag k:

    variance[k] = k drift_sigma² + 2 sigma² (1 - phi^k) / (1 - phi²)

A slow wander hardly shows in 15 lags, and a model that has missed it reports changes without end.
So a few longer lags are added, and differences that span an evident jump are left out.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import msgspec
import numpy as np

from fpopstream._base import checks
from fpopstream._base.checks import validate
from fpopstream._base.errors import DataError, ModelError
from fpopstream._data.observations import observed_count
from fpopstream._statistics.sigma import MAD_TO_SIGMA, PERMISSIVE_SIGMA, SIGMA_RANGE, noise_sigma
from fpopstream.cengine.engine import Floats, drift_levels

from .band import Band, normal_band
from .base import BaseModel
from .simulator import Chunk, Draw, GaussianSimulator

DRIFT_WARMUP = 1000
MIN_VALUES = 30  # to estimate from
MAX_DRIFT_RATIO = 1e8  # of drift_sigma to sigma

SHORT_LAGS, LONG_LAGS = range(1, 16), (20, 27, 36, 48, 64)
MIN_DIFFERENCES = 15  # at a short lag; a long lag k needs 8 k
JUMP_SIGMAS = 4.5  # a first difference beyond this many standard deviations is a jump
WINSORIZE_SIGMAS = 3
PHI_GRID = np.linspace(-0.99, 0.99, 199)
MIN_NOISE = 1e-2  # as a share of the first differences, for a walk in which no noise can be seen


class DriftSimulator(GaussianSimulator):
    keys = (*GaussianSimulator.keys, "drift_sigma", "phi")
    default_shift = 10

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        self.drift_sigma = self.number("drift_sigma", 0.1 * float(self.sigma), 0, 1e290)
        self.phi = self.number("phi", 0.5, -1 + 1e-12, 1 - 1e-12)

    def draw(self, random: "np.random.Generator", chunks: Iterable[Chunk]) -> Iterator[Draw]:
        last_walk, last_noise = 0.0, None
        for steps, _, _ in chunks:
            walk = last_walk + np.cumsum(self.drift_sigma * random.standard_normal(len(steps)))
            noise = _autoregress(random.standard_normal(len(steps)), self.phi, last_noise)
            last_walk, last_noise, level = walk[-1], noise[-1], steps + walk
            yield Draw(level + self.sigma * noise, level, self.sigma / np.sqrt(1 - self.phi**2))


def _autoregress(shocks: Floats, phi: float, last: float | None) -> Floats:
    """Compute noise[t] = phi noise[t - 1] + shocks[t] in place, as a parallel prefix sum."""
    shocks[0] = shocks[0] / np.sqrt(1 - phi**2) if last is None else shocks[0] + phi * last
    lag = 1
    while lag < len(shocks):
        shocks[lag:] += phi**lag * shocks[:-lag]
        lag *= 2
    return shocks


class Drift(BaseModel, frozen=True, kw_only=True, tag="drift"):
    """Jumps in a level that also wanders, under autocorrelated noise.

    The level takes random steps of size `drift_sigma`. The noise is AR(1), with the coefficient
    `phi` and innovations of size `sigma`. Any of the three that is left out is estimated.
    """

    sigma: float | None = None
    drift_sigma: float | None = None
    phi: float | None = None

    parameter_name = "level"
    estimable = ("sigma", "drift_sigma", "phi")
    _simulator = DriftSimulator
    _fit_needs_values = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.sigma, int | float) and self.sigma <= 0:
            raise ModelError(
                f"sigma must be above 0, not {self.sigma}; for a random walk without noise give a "
                "small one, or leave it out to have it estimated"
            )
        validate(self, "sigma", checks.number, *SIGMA_RANGE)
        validate(self, "drift_sigma", checks.number, 0, SIGMA_RANGE[1])
        validate(self, "phi", checks.number, -1e308, 1e308)
        if self.phi is not None and abs(self.phi) >= 1:
            raise ModelError(
                f"phi must lie strictly between -1 and 1, not {self.phi:g}; noise that never "
                "returns is a random walk, so give it as drift_sigma"
            )
        if self.sigma and self.drift_sigma and self.drift_sigma > MAX_DRIFT_RATIO * self.sigma:
            raise ModelError("drift_sigma may be 1e8 times sigma at most; give a larger sigma")

    def _with_estimates(self, values: Floats, weights: Floats | None) -> Self:
        if not self._needs_estimates():
            return self
        if (count := observed_count(values)) < MIN_VALUES:
            missing = ", ".join(key for key in self.estimable if getattr(self, key) is None)
            raise DataError(
                f"{count} values are too few to estimate drift from; "
                f"give {missing}, or at least {MIN_VALUES} values"
            )
        return msgspec.structs.replace(self, **_estimate_keys(self, values))

    def _engine_fields(self, channel_count: int) -> dict[str, Any]:
        return super()._engine_fields(channel_count) | {
            "sigma": self.sigma or PERMISSIVE_SIGMA,
            "drift_sigma": self.drift_sigma or 0,
            "phi": self.phi or 0,
        }

    def _explain_bad_weight(self, weight: float) -> str:
        return "the drift model takes no weights; leave them out, and give NaN for a missing value"

    def _min_piece(self, values: Floats) -> None:
        """The noise is correlated across a change."""

    def _warmup_size(self, given: int | None) -> int:
        if given and given < MIN_VALUES:
            raise ModelError(
                f"warmup must be at least {MIN_VALUES} to estimate drift from, not {given}"
            )
        return given or DRIFT_WARMUP

    def _can_collapse_constant_run(self) -> bool:
        return False

    def _fitted(self, steps: Floats, values: Floats | None, changepoints: list[int]) -> Floats:
        if values is None:
            return steps
        return drift_levels(self._engine_fields(1), values, changepoints)

    def _noise_band(self, fitted: Floats, spreads: Floats | None) -> Band:
        return normal_band(fitted, (self.sigma or np.nan) / np.sqrt(1 - (self.phi or 0) ** 2))


def _estimate_keys(model: Drift, values: Floats) -> dict[str, float]:
    """Fit the formula at the top of this file, holding the keys that were given."""
    unit = noise_sigma(values, None, "mad")
    with np.errstate(over="ignore"):
        differences = _differences(np.clip((values - np.nanmedian(values)) / unit, -1e50, 1e50))
    lags = np.array(list(differences))
    variances = np.array(list(map(_winsorized_variance, differences.values())))
    phis = PHI_GRID if model.phi is None else np.array([model.phi])
    noise = 2 * (1 - phis[:, None] ** lags) / (1 - phis[:, None] ** 2)
    given = [
        None if x is None else min(x / unit, 1e50) ** 2 for x in (model.drift_sigma, model.sigma)
    ]
    # A variance's error is in proportion to it, and grows with the overlap of its differences.
    weights = 1 / (np.maximum(variances, 1e-6) * lags**0.25)
    variances, walk, noise = variances * weights, lags * weights, noise * weights
    walk_scales, noise_scales = _nonnegative_least_squares(variances, walk, noise, *given)
    fits = walk_scales[:, None] * walk + noise_scales[:, None] * noise
    best = np.lexsort((np.abs(phis), ((fits - variances) ** 2).sum(axis=1)))[0]
    drift_sigma = (
        unit * walk_scales[best] ** 0.5 if model.drift_sigma is None else model.drift_sigma
    )
    sigma = max(unit * max(noise_scales[best] ** 0.5, MIN_NOISE), drift_sigma / 1e7)
    return {
        "sigma": model.sigma or float(np.clip(sigma, *SIGMA_RANGE)),
        "drift_sigma": min(float(drift_sigma), MAX_DRIFT_RATIO * (model.sigma or sigma)),
        "phi": round(float(phis[best]), 2) + 0.0 if model.phi is None else model.phi,
    }


def _winsorized_variance(differences: Floats) -> float:
    """Clip at a few MADs, or at the 95th percentile for values so coarse that their MAD is 0."""
    deviations = np.abs(differences - np.median(differences))
    mad = MAD_TO_SIGMA * float(np.median(deviations))
    limit = WINSORIZE_SIGMAS * mad or np.quantile(deviations, 0.95)
    return float(np.mean(np.minimum(deviations, limit) ** 2))


def _differences(values: Floats) -> dict[int, Floats]:
    """Return the differences at each lag that has enough, less those that span a jump or a spike.

    If that leaves fewer than three lags, jumps stay in. If it still does, gaps are closed up.
    """
    seen = np.flatnonzero(~np.isnan(values))
    moves = np.diff(values[seen]) / np.sqrt(np.diff(seen))
    threshold = JUMP_SIGMAS**2 * (_winsorized_variance(moves) or np.inf)
    jumps = np.zeros(len(values), int)
    jumps[seen[1:]] = (moves - np.median(moves)) ** 2 > threshold
    for y, stretch in ((values, np.cumsum(jumps)), (values, 0 * jumps), (values[seen], 0 * seen)):
        by_lag = {}
        for lag in (*SHORT_LAGS, *LONG_LAGS):
            differences = (y[lag:] - y[:-lag])[stretch[lag:] == stretch[:-lag]]
            differences = differences[~np.isnan(differences)]
            if len(differences) >= (MIN_DIFFERENCES if lag in SHORT_LAGS else 8 * lag):
                by_lag[lag] = differences
        if len(by_lag) >= 3:
            break
    return by_lag


def _nonnegative_least_squares(
    target: Floats, walk: Floats, noise: Floats, walk_scale: float | None, noise_scale: float | None
) -> tuple[Floats, Floats]:
    """For each row of `noise`, find a, b >= 0 that bring a walk + b noise closest to `target`.

    `walk_scale` fixes a, and `noise_scale` fixes b. Two letters below name a dot product.
    """
    ww, wn, nn = walk @ walk, noise @ walk, (noise**2).sum(axis=1)
    wt, nt = walk @ target, noise @ target
    if walk_scale is not None:
        a = np.full(len(noise), walk_scale)
    elif noise_scale is not None:
        a = np.maximum((wt - noise_scale * wn) / ww, 0)
    else:
        a = np.maximum((wt * nn - nt * wn) / (ww * nn - wn**2), 0)
        a = np.where(nt * ww < wt * wn, wt / ww, a)  # where b would be negative
    if noise_scale is not None:
        return a, np.full(len(noise), noise_scale)
    return a, np.maximum((nt - a * wn) / nn, 0)
