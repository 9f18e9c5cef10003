"""Proposes a model for a recorded stream, with remarks that say why, for `estimate`.

The default model's fit says what kind of feed it is. A named kind is proposed if it covers all
that the fit shows, because such a kind reacts sooner and keeps its answers. Otherwise the proposal
is the default model, told what it has learnt.
"""

import math
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import fpopstream as fp
from fpopstream._internal import MIN_DRIFT_VALUES, Floats
from fpopstream.connectors.sinks.wording.feed_kind import describe_feed, has_trends

# A model without drift is good enough if, over a typical segment, the sum of the values has at most
# this many times the variance that the model expects.
MAX_VARIANCE_INFLATION = 1.5
TYPICAL_SEGMENT_LENGTH = 100
SPIKE_SIGMAS = 5
NOTABLE_SPIKE_SHARE = 0.001
MAX_REPEAT_SHARE = 0.5  # of the values; beyond it the differences no longer measure the noise
PROPOSED_CAP = 9.0  # three sigmas
MAX_SECONDS = 1e30  # beyond this, times cannot be the axis of `linear`
MIN_SURPLUS_RATIO = 1.2  # of a plain model's changes to those of `drift`, for the drift to matter
UNEVEN_RATIO = 1.2  # of the longest step between times to the shortest
MIN_LINE = 10  # observations; shorter lines would win by fitting bursts of noise

Keys = dict[str, object]


class Proposal(NamedTuple):
    remarks: list[str]
    keys: Keys


def propose(values: Floats, fit: fp.Segmentation, seconds: Floats | None) -> Proposal:
    """Propose a model, given the default model's `fit` and, if known, the times in `seconds`."""
    learnt = fit.model
    assert isinstance(learnt, fp.Adaptive)
    if values.ndim > 1:
        measured = _propose_for_channels(values)
        needs_default = learnt.baseline != "flat" or has_trends(fit)
    else:
        measured = _propose_for_series(values, fit, seconds)
        needs_default = learnt.baseline == "counter"
    remarks = [describe_feed(fit), *measured.remarks]
    if needs_default or learnt.period:
        counter = {"counter": True} if learnt.counter else {}
        period = {"period": learnt.period} if learnt.period else {}
        return Proposal(remarks, {"kind": "adaptive", **period, **counter})
    return Proposal(remarks, measured.keys)


def _propose_for_channels(values: Floats) -> Proposal:
    remarks = [f"{len(values):,} observations of {values.shape[1]} channels."]
    sigmas = list(map(fp.estimate_sigma, values.T))
    return Proposal(remarks, {"kind": "multivariate", "sigma": sigmas})


def _propose_for_series(values: Floats, fit: fp.Segmentation, seconds: Floats | None) -> Proposal:
    assert isinstance(fit.model, fp.Adaptive)
    present = values[~np.isnan(values)]
    if len(present) < MIN_DRIFT_VALUES:
        raise fp.DataError(
            f"there are too few values to estimate from: {len(present)} of the "
            f"{MIN_DRIFT_VALUES} that are needed"
        )
    drift, sigma = fp.estimate_drift(values), fp.estimate_sigma(values)
    stretches = _even_stretches(values, fit)
    sigmas = [fp.estimate_sigma(part) if np.ptp(part / 2) else 0.0 for part in stretches]
    spikes = _find_spikes(present, np.repeat(sigmas, list(map(len, stretches))))
    spike_share = spikes[1:-1].mean()
    remarks = [
        f"{len(present):,} values from {present.min():.6g} to {present.max():.6g}; "
        f"{np.isnan(values).sum():,} gaps.",
        f"Noise from one value to the next: {sigma:.4g}.",
        f"Spikes beyond {SPIKE_SIGMAS} times that: {spike_share:.2%}.",
    ]
    if len(stretches) > 1:
        remarks.append(
            f"The noise changes in size, between {min(sigmas):.3g} and {max(sigmas):.3g}."
        )
    if fit.model.period or fit.model.counter:
        return Proposal(remarks, {})
    has_spikes = spike_share > NOTABLE_SPIKE_SHARE
    if has_spikes or np.mean(np.diff(present) == 0) > MAX_REPEAT_SHARE:
        remarks.append(
            "Spikes or repeated values are common, so the default model may suit it better."
        )
    with suppress(fp.DataError):  # the values may span more sigmas than a model allows
        if has_trends(fit):
            clean = values.copy()
            clean[np.flatnonzero(~np.isnan(values))[spikes]] = np.nan
            return _propose_lines(remarks, clean, seconds, max(sigmas) * (len(stretches) > 1))
        if fit.model.baseline == "flat" and len(stretches) > 1:
            model = fp.segment(values, fp.MeanVar()).model
            assert isinstance(model, fp.MeanVar)
            return Proposal(remarks, {"kind": "meanvar", "min_sigma": model.min_sigma})
    if fit.model.baseline == "wander" or _drift_matters(values, sigma, drift):
        remarks.append(f"Autocorrelation of the noise: {drift.phi:g}.")
        remarks.append(f"Wander of the level per step: {drift.drift_sigma:.4g}.")
        keys = {"sigma": drift.sigma, "drift_sigma": drift.drift_sigma, "phi": drift.phi}
        return Proposal(remarks, {"kind": "drift", **keys})
    remarks.append("Neither autocorrelation nor wander is enough to matter.")
    cap = {"outlier_cap": PROPOSED_CAP} if has_spikes else {}
    return Proposal(remarks, {"kind": "mean", "sigma": sigma, **cap})


def _even_stretches(values: Floats, fit: fp.Segmentation) -> list[Floats]:
    """Cut the values where their noise changes in size, and leave out the gaps."""
    cuts = [segment.start for segment in fit.segments if segment.aspect in ("spread", "stuck")]
    parts = (values[start:end] for start, end in pairwise([0, *cuts, len(values)]))
    return [part[~np.isnan(part)] for part in parts]


def _find_spikes(present: Floats, sigmas: Floats) -> NDArray[np.bool_]:
    running_median = np.median([present[:-2], present[1:-1], present[2:]], axis=0)
    return np.pad(np.abs(present[1:-1] - running_median) > SPIKE_SIGMAS * sigmas[1:-1], 1)


def _propose_lines(
    remarks: list[str], values: Floats, seconds: Floats | None, min_sigma: float
) -> Proposal:
    """Propose `linear`, along time if that is another axis than the index and fits better."""
    fits = [fp.segment(values, fp.Linear(min_size=MIN_LINE))]
    if _are_uneven(seconds, ~np.isnan(values)):
        fits.append(fp.segment(values, fp.Linear(axis="time", min_size=MIN_LINE), times=seconds))
    model = min(fits, key=_score_lines).model
    assert isinstance(model, fp.Linear) and model.sigma is not None
    keys: Keys = {"kind": "linear", "sigma": max(model.sigma, min_sigma)}
    if model.axis == "time":
        remarks.append(
            "Its times are uneven, and lines fit better along them than along the index."
        )
        keys["axis"] = "time"
    return Proposal(remarks, keys)


def _score_lines(lines: fp.Segmentation) -> float:
    """Return -2 log likelihood plus the penalties, which can compare fits of different sigmas."""
    assert isinstance(lines.model, fp.Linear) and lines.model.sigma is not None
    return lines.objective + 2 * lines.observations * math.log(lines.model.sigma)


def _are_uneven(seconds: Floats | None, observed: NDArray[np.bool_]) -> bool:
    """Return whether the times could be an axis, and would be another one than the index."""
    if seconds is None or not np.all(np.abs(seconds[observed]) < MAX_SECONDS):
        return False
    steps = np.diff(seconds[observed]) / np.diff(np.flatnonzero(observed))
    return bool(steps.min() >= 0 and steps.max() > UNEVEN_RATIO * steps.min())


def _drift_matters(values: Floats, sigma: float, drift: fp.Drift) -> bool:
    """Return whether autocorrelation or a wandering level would mislead a model without them."""
    assert drift.sigma is not None and drift.drift_sigma is not None and drift.phi is not None
    from_autocorrelation = (drift.sigma / sigma / (1 - drift.phi)) ** 2
    from_drift = (drift.drift_sigma / sigma * TYPICAL_SEGMENT_LENGTH) ** 2 / 12
    if not from_autocorrelation + from_drift > MAX_VARIANCE_INFLATION:
        return False
    # Chance alone gives a small drift_sigma, so also check that a plain model finds many more.
    plain = fp.segment(values, fp.Mean(sigma=sigma, outlier_cap=SPIKE_SIGMAS**2))
    with_drift = fp.segment(values, drift)
    return len(plain.changepoints) > MIN_SURPLUS_RATIO * len(with_drift.changepoints) + 1
