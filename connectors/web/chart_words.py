"""What a chart says in words: what the model has learnt, its legend, and what it leaves out."""

from typing import Any

import numpy as np

from fpopstream import Adaptive, Drift, Segmentation
from fpopstream._internal import BAND_SHARE
from fpopstream.connectors.sinks.feed_kind import describe_feed, has_trends

from .fit import channels_that_are, keeps_no_line, whole_rows
from .monitor import Fit, StreamData
from .points import Points

SOUGHT = {
    "adaptive": "departures from what is usual for this feed",
    "auto": "shifts of a flat level",
    "mean": "shifts of a flat level",
    "multivariate": "shifts of level in several channels at once",
    "linear": "jumps and bends in a straight trend",
    "meanvar": "changes of level and of noise",
    "drift": "jumps in a level that also wanders",
    "variance": "changes of noise around a fixed level",
    "poisson": "changes in the rate of counts",
    "negbin": "changes in counts that vary more than Poisson's",
    "exponential": "changes in the rate of arrivals, from the times between them",
}
LINE_NAMES = {
    "variance": "Fixed level",
    "poisson": "Fitted mean count",
    "negbin": "Fitted mean count",
    "exponential": "Fitted mean wait",
}
MIN_MEASURED = 100  # values, from which the share that a band holds is known to a few percent
MAX_LISTED = 8  # states or channels in a sentence


def describe_model(data: StreamData) -> str:
    result, count = data.segmentation, data.summary.observations
    if data.summary.status == "learning":
        return (
            f"Still learning what is usual, from {count:,} observation{'s' * (count != 1)} so far. "
            "No change is reported until that is done."
        )
    if result is None or not result.segments:
        return "There are too few values to learn from."
    kind = result.model.kind
    sought = f"The {kind} model looks for {SOUGHT.get(kind, 'changes')}."
    parts = [describe_feed(result) or sought, _noise(result, data.summary.unit), _graph(result)]
    return " ".join(filter(None, parts))


def line_name(result: Segmentation | None) -> str:
    if result is None:
        return "Fitted level"
    if getattr(result.model, "counter", None) and channels_that_are("counter", result):
        return "Total at the fitted rate"
    has_cycle = result._series.cycle is not None or result._series.live_cycle is not None
    extras = ["trend"] * (has_trends(result) or result.model.kind == "linear")
    extras += ["cycle"] * has_cycle
    usual = "Fitted level" + " with " * bool(extras) + " and ".join(extras)
    return LINE_NAMES.get(result.model.kind, usual)


def band_name(points: Points, fit: Fit | None) -> str:
    """Give the share of values in the band as measured, if enough of them were not thinned."""
    if fit is not None:
        judged = whole_rows(points.indices)[:, None] & ~np.isnan(points.values)
        inside = ((fit.low <= points.values) & (points.values <= fit.high))[
            judged & ~np.isnan(fit.high)
        ]
        if len(inside) >= MIN_MEASURED:
            return f"Noise band, holding {inside.mean():.0%} of values"
    return f"Noise band, meant to hold {BAND_SHARE:.0%} of values"


def fit_notes(data: StreamData, fit: Fit | None) -> list[str]:
    """Explain the parts of the line and of the band that are missing."""
    result, indices = data.segmentation, data.points.indices
    if result is None or not result.segments or not len(indices):
        return []
    notes = []
    if channels_that_are("counter", result):
        notes.append("A counter's noise adds up over time, so its total has no noise band.")
    missing = np.ones(len(indices), bool) if fit is None else np.isnan(fit.line).any(axis=1)
    is_forgotten = indices < result.segments[0].start
    if (missing & is_forgotten).any():
        notes.append("The oldest values have no line: `history` no longer keeps their segments.")
    has_value = ~np.isnan(data.points.values).any(axis=1)
    if keeps_no_line(result) and (missing & has_value & ~is_forgotten).any():
        if isinstance(result.model, Drift) or channels_that_are("wander", result):
            notes.append("Where the level wanders there is no line: a live detector keeps none.")
        else:
            notes.append(
                "Some values have no line: a live detector keeps only a straight line for each "
                "segment and the cycle as it is now, and those do not describe them."
            )
    return notes


def _noise(result: Segmentation, unit: str) -> str:
    model, last = result.model, result.segments[-1]
    if isinstance(model, Adaptive) and channels_that_are("counter", result):
        return ""
    if isinstance(model, Drift):
        return (
            f"The level wanders by about {_amount(model.drift_sigma, unit)} at each step, under "
            f"noise of {_amount(model.sigma, unit)} with a correlation of {model.phi:g}."
        )
    noise = last.spread if np.any(last.spread) else getattr(model, "sigma", None)
    if model.kind == "variance":
        noise = last.parameter**0.5
    if noise is not None:
        return f"The noise is about {_amount(noise, unit)} (one standard deviation)."
    return f"The newest {model.parameter_name} is {_amount(last.parameter, '')}."


def _graph(result: Segmentation) -> str:
    if getattr(result.model, "graph", None) is None:
        return ""
    state = result.segments[-1].state
    return f"A graph limits which changes can happen, and the newest state is “{state}”."


def _amount(number: Any, unit: str) -> str:
    numbers = np.ravel(number).tolist()
    text = ", ".join(f"{float(f'{each:.3g}'):,.12g}" for each in numbers[:MAX_LISTED])
    return f"{text}{', …' * (len(numbers) > MAX_LISTED)} {unit}".rstrip()
