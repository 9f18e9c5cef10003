"""The drift model's three parameters, from how differences grow with their lag k:

    variance[k] = k drift_sigma² + 2 sigma² (1 - phi^k) / (1 - phi²)

A slow wander hardly shows in 15 lags, and a model that has missed it reports changes without end.
So a few longer lags are added, and differences that span an evident jump are left out.
"""

import msgspec
import numpy as np

from ._errors import DataError
from ._models import SIGMA_RANGE, Drift
from .cengine.engine import Floats

MAD_TO_SIGMA = 1.4826
LAGS = (*range(1, 16), 20, 27, 36, 48, 64)
JUMP = 4.5  # standard deviations of a first difference
LEAST_PAIRS = 15
CLIP = 3  # standard deviations, by the MAD
LEAST_VALUES = 30
PHIS = np.linspace(-0.99, 0.99, 199)
LEAST_NOISE = 1e-2  # of the differences' size, for a walk in which no noise can be seen


def _variance(differences: Floats) -> float:
    """With the tails clipped; for values so coarse that their MAD is 0, the largest few."""
    spread = np.abs(differences - np.median(differences))
    mad = MAD_TO_SIGMA * float(np.median(spread))
    reach = CLIP * mad or np.quantile(spread, 0.95)
    return float(np.mean(np.minimum(spread, reach) ** 2))


def _differences(values: Floats) -> dict[int, Floats]:
    """By lag, those that span no evident jump or spike, where there are enough.

    If jumps are too frequent for that they stay in, and if gaps are, they are closed up.
    """
    seen = np.flatnonzero(~np.isnan(values))
    moves = np.diff(values[seen]) / np.sqrt(np.diff(seen))
    jumps = np.zeros(len(values), int)
    jumps[seen[1:]] = (moves - np.median(moves)) ** 2 > JUMP**2 * (_variance(moves) or np.inf)
    for y, stretch in ((values, np.cumsum(jumps)), (values, 0 * jumps), (values[seen], 0 * seen)):
        found = {}
        for k in LAGS:
            pairs = (y[k:] - y[:-k])[stretch[k:] == stretch[:-k]]
            if len(pairs := pairs[~np.isnan(pairs)]) >= (LEAST_PAIRS if k <= 15 else 8 * k):
                found[k] = pairs
        if len(found) >= 3:
            break
    return found


def _least_squares(
    variances: Floats, walk: Floats, noise: Floats, drift: float | None, square: float | None
) -> tuple[Floats, Floats]:
    """For each row of `noise`, the multiples of `walk` and of it that fit best; neither < 0."""
    ww, wn, nn = walk @ walk, noise @ walk, (noise**2).sum(axis=1)
    wv, nv = walk @ variances, noise @ variances
    if drift is not None:
        drifts = np.full(len(noise), drift)
    elif square is not None:
        drifts = np.maximum((wv - square * wn) / ww, 0)
    else:
        determinant = ww * nn - wn**2
        drifts = np.maximum((wv * nn - nv * wn) / determinant, 0)
        drifts = np.where(nv * ww < wv * wn, wv / ww, drifts)
    squares = (
        np.maximum((nv - drifts * wn) / nn, 0) if square is None else np.full(len(noise), square)
    )
    return drifts, squares


def fit_drift(model: Drift, values: Floats, unit: float) -> Drift:
    """Fill in what `model` leaves out. `unit` is about the size of the first differences."""
    observed = int(np.count_nonzero(~np.isnan(values)))
    if observed < LEAST_VALUES:
        missing = ", ".join(key for key in model.estimable if getattr(model, key) is None)
        raise DataError(
            f"{observed} values are too few to estimate drift from; "
            f"give {missing}, or at least {LEAST_VALUES} values"
        )
    with np.errstate(over="ignore"):
        pairs = _differences(np.clip((values - np.nanmedian(values)) / unit, -1e50, 1e50))
    lags, variances = np.array(list(pairs)), np.array(list(map(_variance, pairs.values())))
    phis = PHIS if model.phi is None else np.array([model.phi])
    noise = 2 * (1 - phis[:, None] ** lags) / (1 - phis[:, None] ** 2)
    given = [
        None if x is None else min(x / unit, 1e50) ** 2 for x in (model.drift_sigma, model.sigma)
    ]
    # An estimate's error is in proportion to it, and grows with the overlap of its differences.
    trust = 1 / (np.maximum(variances, 1e-6) * lags**0.25)
    variances, walk, noise = variances * trust, lags * trust, noise * trust
    drifts, squares = _least_squares(variances, walk, noise, *given)
    misfit = ((drifts[:, None] * walk + squares[:, None] * noise - variances) ** 2).sum(axis=1)
    best = np.lexsort((np.abs(phis), misfit))[0]
    drift_sigma = unit * drifts[best] ** 0.5 if model.drift_sigma is None else model.drift_sigma
    sigma = max(unit * max(squares[best] ** 0.5, LEAST_NOISE), drift_sigma / 1e7)
    return msgspec.structs.replace(
        model,
        sigma=model.sigma or float(np.clip(sigma, *SIGMA_RANGE)),
        drift_sigma=min(float(drift_sigma), 1e8 * (model.sigma or sigma)),
        phi=round(float(phis[best]), 2) + 0.0 if model.phi is None else model.phi,
    )
