"""Says in a sentence what the `adaptive` model has learnt about a feed."""

from fpopstream import Adaptive

BASELINES = {
    "flat": "a flat level",
    "trend": "a trend",
    "wander": "a wandering level",
    "counter": "a counter",
}
NAMED_CYCLES = {"1h": "an hourly cycle", "1d": "a daily cycle", "1w": "a weekly cycle"}


def describe_feed(model: Adaptive) -> str:
    """Return the sentence, which is empty if the model has learnt nothing yet.

    >>> describe_feed(Adaptive(baseline="trend", period="1d"))
    'The feed is a trend with a daily cycle.'
    """
    if model.baseline is None:
        return ""
    return f"The feed is {BASELINES[model.baseline]} with {_describe_cycle(model.period)}."


def _describe_cycle(period: str | float | None) -> str:
    if isinstance(period, str):
        return NAMED_CYCLES.get(period, f"a cycle of {period}")
    return f"a cycle of {period:,.6g} observations" if period else "no cycle"
