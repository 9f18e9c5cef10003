"""Proposes a model for a recorded stream, with remarks that say why, for `estimate`."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import fpopstream as fp
from fpopstream._internal import Floats

from .spreads import even_stretches
from .trends import fit_trends, is_flat, sigma_of

# A model without drift is good enough if, over a typical segment, the sum of the values has at most
# this many times the variance that the model expects.
MAX_VARIANCE_INFLATION = 1.5
TYPICAL_SEGMENT_LENGTH = 100
SPIKE_SIGMAS = 5
NOTABLE_SPIKE_SHARE = 0.001
MAX_STRETCHES_TESTED = 3
STRETCH_MARGIN = 15  # observations at either end, which may belong to a neighbour


class Proposal(NamedTuple):
    remarks: list[str]
    keys: dict[str, object]


def propose_for_channels(values: Floats) -> Proposal:
    remarks = [f"{len(values):,} observations of {values.shape[1]} channels."]
    sigmas = list(map(fp.estimate_sigma, values.T))
    return Proposal(remarks, {"kind": "multivariate", "sigma": sigmas})


def propose_for_series(values: Floats, seconds: Floats | None) -> Proposal:
    """`seconds` are the values' times, if they are known."""
    drift, sigma = fp.estimate_drift(values), fp.estimate_sigma(values)
    observed = ~np.isnan(values)
    present = values[observed]
    stretches = even_stretches(present)
    sigmas = [fp.estimate_sigma(present[stretch]) for stretch in stretches]
    spikes = _find_spikes(present, np.repeat(sigmas, [s.stop - s.start for s in stretches]))
    spike_share = spikes[1:-1].mean()
    has_spikes = spike_share > NOTABLE_SPIKE_SHARE
    remarks = [
        f"{len(present):,} values from {present.min():.6g} to {present.max():.6g}; "
        f"{np.isnan(values).sum():,} gaps.",
        f"Noise from one value to the next: {sigma:.4g}.",
        f"Spikes beyond {SPIKE_SIGMAS} times that: {spike_share:.2%}.",
    ]
    if has_spikes or np.mean(np.diff(present) == 0) > 0.5:
        remarks.append(
            "Spikes or repeated values are common, so the default model may suit it better."
        )
    clean = values.copy()
    clean[np.flatnonzero(observed)[spikes]] = np.nan
    if len(stretches) > 1:
        remarks.append(_describe_spreads(present, stretches))
        with suppress(fp.DataError):  # the values may span more sigmas than a model allows
            if _has_flat_levels(clean[observed], stretches):
                model = fp.segment(values, fp.MeanVar()).model
                assert isinstance(model, fp.MeanVar)
                return Proposal(remarks, {"kind": "meanvar", "min_sigma": model.min_sigma})
    if lines := fit_trends(clean, _if_uneven(seconds, observed)):
        return _propose_lines(remarks, lines, max(sigmas) if len(stretches) > 1 else 0)
    if _drift_matters(values, sigma, drift):
        remarks.append(f"Autocorrelation of the noise: {drift.phi:g}.")
        remarks.append(f"Wander of the level per step: {drift.drift_sigma:.4g}.")
        keys = {"sigma": drift.sigma, "drift_sigma": drift.drift_sigma, "phi": drift.phi}
        return Proposal(remarks, {"kind": "drift", **keys})
    remarks.append("Neither autocorrelation nor wander is enough to matter.")
    cap = {"outlier_cap": 9.0} if has_spikes else {}
    return Proposal(remarks, {"kind": "mean", "sigma": sigma, **cap})


def _find_spikes(present: Floats, sigmas: Floats) -> NDArray[np.bool_]:
    running_median = np.median([present[:-2], present[1:-1], present[2:]], axis=0)
    return np.pad(np.abs(present[1:-1] - running_median) > SPIKE_SIGMAS * sigmas[1:-1], 1)


def _describe_spreads(present: Floats, stretches: list[slice]) -> str:
    parts = [present[stretch] for stretch in stretches]
    sigmas = [fp.estimate_sigma(part) if part.min() < part.max() else 0 for part in parts]
    return f"The noise changes in size, between {min(sigmas):.3g} and {max(sigmas):.3g}."


def _has_flat_levels(values: Floats, stretches: list[slice]) -> bool:
    """Look for trends and drift within stretches of even noise, as both tests assume that."""
    inner = (values[s.start + STRETCH_MARGIN : s.stop - STRETCH_MARGIN] for s in stretches)
    longest = sorted(inner, key=len)[-MAX_STRETCHES_TESTED:]
    return all(map(is_flat, longest))


def _if_uneven(seconds: Floats | None, observed: NDArray[np.bool_]) -> Floats | None:
    """Return the times if they could be an axis, and would be another one than the index."""
    if seconds is None or not np.all(np.abs(seconds[observed]) < 1e30):
        return None
    steps = np.diff(seconds[observed]) / np.diff(np.flatnonzero(observed))
    return seconds if steps.min() >= 0 and steps.max() > 1.2 * steps.min() else None


def _propose_lines(remarks: list[str], lines: fp.Segmentation, min_sigma: float) -> Proposal:
    assert isinstance(lines.model, fp.Linear)
    count, sigma = len(lines.segments), max(sigma_of(lines), min_sigma)
    fit = "One straight line fits" if count == 1 else f"{count:,} straight lines fit"
    remarks = [*remarks, f"It has trends. {fit} it better than steps or a wander do."]
    if lines.model.axis == "index":
        return Proposal(remarks, {"kind": "linear", "sigma": sigma})
    remarks.append(
        "Its times are uneven, and the lines fit better along them than along the index."
    )
    return Proposal(remarks, {"kind": "linear", "sigma": sigma, "axis": "time"})


def _drift_matters(values: Floats, sigma: float, drift: fp.Drift) -> bool:
    """Return whether autocorrelation or a wandering level would mislead a model without them."""
    assert drift.sigma is not None and drift.drift_sigma is not None and drift.phi is not None
    from_autocorrelation = (drift.sigma / sigma / (1 - drift.phi)) ** 2
    from_drift = (drift.drift_sigma / sigma * TYPICAL_SEGMENT_LENGTH) ** 2 / 12
    if not from_autocorrelation + from_drift > MAX_VARIANCE_INFLATION:
        return False
    # Chance alone gives a small drift_sigma, so also check that a plain model finds many more.
    plain = fp.segment(values, fp.Mean(sigma=sigma, outlier_cap=SPIKE_SIGMAS**2))
    return len(plain.changepoints) > 1.2 * len(fp.segment(values, drift).changepoints) + 1
