"""What a chart says in words: what the model has learnt, its legend, and what it leaves out."""

from typing import Any

import numpy as np

from fpopstream import Adaptive, Drift, Segmentation
from fpopstream._internal import BAND_SHARE, counted, lacks_wander
from fpopstream.connectors.sinks.wording.feed_kind import BASELINES, describe_feed, has_trends

from .fit import channels_that_are, has_rough_line, whole_rows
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
NARROW_SHARE = 0.85  # a band that holds less than this needs explaining
MAX_LISTED = 8  # channels in a sentence


def describe_model(data: StreamData) -> str:
    result, count = data.segmentation, data.summary.observations
    if data.summary.status == "learning":
        return (
            f"Still learning what is usual, from {counted(count, 'observation')} so far. "
            "No change is reported until that is done."
        )
    if result is None or not result.segments:
        return "There are too few values to learn from."
    kind = result.model.kind
    sought = f"The {kind} model looks for {SOUGHT.get(kind, 'changes')}."
    feed = _mixed_channels(result, data.channels) or describe_feed(result)
    values = data.points.values
    is_constant = len(values) > 1 and (values == values[0]).all()  # so its noise is only a floor
    noise = "The values do not vary." if is_constant else _noise(result, data.summary.unit)
    parts = [feed or sought, noise, _graph(result)]
    return " ".join(filter(None, parts))


def line_name(result: Segmentation | None) -> str:
    if result is None:
        return "Fitted level"
    if getattr(result.model, "counter", None) and channels_that_are("counter", result):
        return "At the fitted rate"
    has_cycle = result._series.cycle is not None or result._series.live_cycle is not None
    extras = ["trend"] * (has_trends(result) or result.model.kind == "linear")
    extras += ["cycle"] * has_cycle
    usual = "Fitted level" + " with " * bool(extras) + " and ".join(extras)
    return LINE_NAMES.get(result.model.kind, usual) + " (averaged)" * lacks_wander(result)


def band_name(points: Points, fit: Fit | None) -> str:
    if (share := _held_share(points, fit)) is None:
        return f"Noise band, meant to hold {BAND_SHARE:.0%} of values"
    return f"Noise band, holding {share:.0%} of values"


def fit_notes(data: StreamData, fit: Fit | None) -> list[str]:
    """Explain what is missing or unusual about the line and the band."""
    result, indices = data.segmentation, data.points.indices
    if result is None or not result.segments or not len(indices):
        return []
    notes = []
    if result._series.holds_rates:
        notes.append("The values shown are the counter's rates, in which the changes were sought.")
    if channels_that_are("counter", result):
        notes.append("A counter's noise adds up over time, so its total has no noise band.")
    if (share := _held_share(data.points, fit)) is not None and share < NARROW_SHARE:
        notes.append(
            f"The band is meant to hold {BAND_SHARE:.0%} of the values. These stray further than "
            "the model's noise says, as they do if each stays close to the one before."
        )
    if fit is not None and data.fit is None and _has_unmarked_step(data, result):
        notes.append(
            "The line also steps where no change is marked. Such a step is too new to report, "
            "min_shift or direction withholds it, or its event is no longer kept."
        )
    return notes + _line_notes(result, data.points, fit)


def _has_unmarked_step(data: StreamData, result: Segmentation) -> bool:
    first, last = data.points.indices[[0, -1]].tolist()
    unmarked = set(result.changepoints) - {event.index for event in data.events}
    return data.summary.status != "learning" and any(first < index <= last for index in unmarked)


def _line_notes(result: Segmentation, points: Points, fit: Fit | None) -> list[str]:
    lacks_line = ~np.isnan(points.values).any(axis=1)
    if fit is not None:
        lacks_line &= np.isnan(fit.line).any(axis=1)
    is_forgotten = points.indices < result.segments[0].start
    notes = []
    if (lacks_line & is_forgotten).any():
        notes.append("The oldest values have no line: their segments are beyond the kept history.")
    if lacks_wander(result):
        notes.append(
            "A live detector keeps no line for a wandering level. Where a straight one would miss "
            "the values, the line follows their moving average."
        )
    if has_rough_line(result) and (lacks_line & ~is_forgotten).any():
        notes.append("Some values have no line, because what the detector keeps would miss them.")
    return notes


def _held_share(points: Points, fit: Fit | None) -> float | None:
    """Measure the share of values in the band, if enough of them were not thinned."""
    if fit is None:
        return None
    is_judged = whole_rows(points.indices)[:, None] & ~np.isnan(points.values) & ~np.isnan(fit.high)
    is_inside = ((fit.low <= points.values) & (points.values <= fit.high))[is_judged]
    return float(is_inside.mean()) if len(is_inside) >= MIN_MEASURED else None


def _mixed_channels(result: Segmentation, names: tuple[str, ...]) -> str:
    """Describe each channel if they differ, because the model's keys then stand for only one."""
    series = result._series
    has_cycle: Any = np.zeros(len(series.baselines), bool)
    if series.live_cycle:
        has_cycle = np.array(series.live_cycle.periods) > 0
    elif series.cycle is not None and series.cycle.ndim > 1 and series.baselines:
        has_cycle = series.cycle.any(axis=0)
    kinds = [
        BASELINES[baseline] + " with a cycle" * cyclic
        for baseline, cyclic in zip(series.baselines, has_cycle.tolist(), strict=True)
    ]
    if len(set(kinds)) < 2:
        return ""
    parts = [
        f"{names[k] if names else f'channel {k + 1}'} is {kind}"
        for k, kind in enumerate(kinds[: min(len(names) or MAX_LISTED, MAX_LISTED)])
    ]
    return f"The channels differ: {'; '.join(parts)}."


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
