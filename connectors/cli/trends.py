"""Tells a recording with trends from one with steps or a random walk, for `estimate`.

Lines fit a random walk well too, so a good fit proves nothing. Each explanation gets a score:
-2 log likelihood at the best noise level, plus its penalties. Lines must win clearly.
"""

import math
from typing import Any

import numpy as np

import fpopstream as fp
from fpopstream._internal import Floats

MIN_LENGTH = 30
MIN_LINE = 10  # observations; shorter lines would win by fitting bursts of noise
MIN_LEAD = 10  # in score
FREQUENCY_BANDS = 200
WALK_SHARES = np.append(0, np.geomspace(1e-10, 1e3, 60))  # a step's variance over the noise's
AUTOCORRELATIONS = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98])


def fit_trends(values: Floats, seconds: Floats | None = None) -> fp.Segmentation | None:
    """Return the best lines through the values, if they are the best explanation.

    With `seconds`, lines along time are tried too.
    """
    present = values[~np.isnan(values)]
    if len(present) < MIN_LENGTH or present.min() == present.max():
        return None
    try:
        fits = [fp.segment(values, fp.Linear(min_size=MIN_LINE))]
        if seconds is not None:
            fits.append(
                fp.segment(values, fp.Linear(axis="time", min_size=MIN_LINE), times=seconds)
            )
        sigma = min(sigma_of(fit) for fit in fits)
        steps = fp.segment(values, fp.Mean(sigma=sigma))
        drift = fp.segment(present, fp.estimate_drift(present))
    except fp.DataError:  # the values span more sigmas than one of these models allows
        return None
    scores = [_fit_score(values, fit, sigma) + math.log(len(values)) for fit in fits]
    best = int(scores[-1] + MIN_LEAD < scores[0])
    flattened = _flattened_score(values, fits[best], sigma, steps.model.penalty or 0)
    rival = min(flattened, _fit_score(values, steps, sigma), _walk_score(present, drift, sigma))
    return fits[best] if scores[best] + MIN_LEAD < rival else None


def is_flat(values: Floats) -> bool:
    """Return whether steps explain the values about as well as lines or a random walk do."""
    present = values[~np.isnan(values)]
    if len(present) < MIN_LENGTH or present.min() == present.max():
        return True
    sigma = fp.estimate_sigma(present)
    steps = fp.segment(present, fp.Mean(sigma=sigma))
    drift = fp.segment(present, fp.estimate_drift(present))
    lead = _fit_score(present, steps, sigma) - _walk_score(present, drift, sigma)
    return lead < MIN_LEAD / 2 and fit_trends(values) is None


def sigma_of(lines: fp.Segmentation) -> float:
    assert isinstance(lines.model, fp.Linear) and lines.model.sigma is not None
    return lines.model.sigma


def _penalties(fit: fp.Segmentation) -> float:
    return len(fit.changepoints) * (fit.model.penalty or 0)


def _noise_score(count: int, variance: Any) -> Any:
    """The variance is in sigmas squared. Its floor keeps rounding from ranking two perfect fits."""
    return count * np.log(np.maximum(variance, 1e-3))


def _fit_score(values: Floats, fit: fp.Segmentation, sigma: float) -> float:
    residuals = ((values - fit.fitted()) / sigma)[~np.isnan(values)]
    return float(_noise_score(len(residuals), np.mean(residuals**2))) + _penalties(fit)


def _flattened_score(values: Floats, lines: fp.Segmentation, sigma: float, penalty: float) -> float:
    """Score steps at the changes of `lines`, which shows whether its slopes are needed."""
    parts = (part[~np.isnan(part)] for part in np.split(values, lines.changepoints))
    offsets = ((part - part[0]) / sigma for part in parts)
    residuals = np.concatenate([offset - offset.mean() for offset in offsets])
    noise = float(_noise_score(len(residuals), np.mean(residuals**2)))
    return noise + len(lines.changepoints) * penalty


def _walk_score(values: Floats, drift: fp.Segmentation, sigma: float) -> float:
    """Score a random walk under autocorrelated noise, after taking out the jumps of `drift`.

    The cosine transform makes such a series nearly independent. At frequency w its variance is
    1 / (1 + phi² - 2 phi cos w) + share / (2 - 2 cos w), times that of the noise.
    """
    count, jumps = len(values), np.zeros(len(values))
    jumps[drift.changepoints] = np.diff(drift.fitted(), prepend=0)[drift.changepoints]
    smooth = (values - values[0] - np.cumsum(jumps)) / sigma
    power = np.abs(np.fft.rfft(np.append(smooth, smooth[::-1]))[:count]) ** 2 / (2 * count)
    edges = np.unique(np.rint(np.geomspace(1, count, FREQUENCY_BANDS)).astype(int))
    band_power, widths = np.add.reduceat(power, edges[:-1]), np.diff(edges)
    cosine = np.cos(np.pi * (edges[:-1] + edges[1:] - 1) / (2 * count))
    phi, share = AUTOCORRELATIONS[:, None, None], WALK_SHARES[:, None]
    shape = 1 / (1 + phi**2 - 2 * phi * cosine) + share / (2 - 2 * cosine)
    scores = _noise_score(count, (band_power / shape).sum(axis=-1) / count) + np.log(shape) @ widths
    return float(scores.min()) + _penalties(drift)
