"""Says in a sentence what the `adaptive` model has learnt about a feed."""

import numpy as np

from fpopstream import Adaptive, Segmentation

BASELINES = {
    "flat": "a flat level",
    "trend": "a trend",
    "wander": "a wandering level",
    "counter": "a counter",
}
NAMED_CYCLES = {"1h": "an hourly cycle", "1d": "a daily cycle", "1w": "a weekly cycle"}


def has_trends(result: Segmentation) -> bool:
    """Return whether the feed is a trend, or is flat except for some."""
    baseline = getattr(result.model, "baseline", None)
    any_slope = any(np.any(segment.slope) for segment in result.segments)
    return baseline == "trend" or (baseline == "flat" and any_slope)


def describe_feed(result: Segmentation) -> str:
    """Return the sentence, which is empty if the model is another or has learnt nothing yet."""
    model = result.model
    if not isinstance(model, Adaptive) or model.baseline is None:
        return ""
    baseline = BASELINES[model.baseline]
    if model.baseline == "flat" and has_trends(result):
        baseline = "partly flat and partly a trend,"
    return f"The feed is {baseline} with {_describe_cycle(model.period)}."


def _describe_cycle(period: str | float | None) -> str:
    if isinstance(period, str):
        return NAMED_CYCLES.get(period, f"a cycle of {period}")
    return f"a cycle of {period:,.6g} observations" if period else "no cycle"
