"""Turns the series of a reply into a batch, in order of time and then of name.

That order does not depend on where a page ends, so a time and a name say exactly how far a run has
come. A series has no observation at a time at which it is absent or stale.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.stream_patterns import matches_stream
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.payloads.exposition import series_name
from fpopstream.connectors.reader import Clock

from .api import Rejected, Series

UNLABELLED_NAME = "values"  # as the reader calls such a series in a saved reply


@dataclass(frozen=True)
class StreamNames:
    """How series are named, and which of them are read."""

    prefix: str
    patterns: tuple[str, ...]

    def choose(self, all_series: list[Series]) -> dict[str, Series]:
        """Return the series that are read by their names, in the order of those."""
        named = {self._name(series.metric): series for series in all_series}
        if len(named) < len(all_series):
            raise Rejected("its reply has two series with the same labels")
        return {
            name: named[name]
            for name in sorted(named)
            if not self.patterns or matches_stream(name, self.patterns)
        }

    def _name(self, metric: Mapping[str, str]) -> str:
        labels = dict(metric)
        return self.prefix + series_name(labels.pop("__name__", ""), labels) or UNLABELLED_NAME


def to_batch(named: Mapping[str, Series], times: range, warn: Callable[[str], None]) -> Batch:
    """Return the points at `times`. NaN and infinite values are gaps."""
    parts = [_points(name, series, times, warn) for name, series in named.items()]
    steps = np.concatenate([np.empty(0), *(steps for steps, _ in parts)]).astype(int)
    values = np.concatenate([np.empty(0), *(values for _, values in parts)])
    names = np.repeat(np.array(list(named), object), [len(steps) for steps, _ in parts])
    order = np.argsort(steps, kind="stable")
    return Batch(
        streams=names[order].tolist(),
        values=values[order],
        times=np.array(format_times(times), object)[steps[order]].tolist(),
        weights=np.ones(len(order)),
        clock=Clock(form="date"),
    )


def format_times(times: range) -> list[str]:
    """Write times as in 2025-03-14T06:00:00Z, with milliseconds only if the step has some."""
    dates = np.array(times, "datetime64[ms]")
    texts = np.datetime_as_string(dates, "ms" if times.step % 1000 else "s", "UTC")
    return list(map(str, texts))


def parse_time(text: str) -> int:
    """Undo `format_times`."""
    return int(np.datetime64(text.removesuffix("Z"), "ms").astype(np.int64))


def _points(
    name: str, series: Series, times: range, warn: Callable[[str], None]
) -> tuple[Floats, Floats]:
    """Return the positions in `times` at which the series has a point, and its values there."""
    if len(series.histograms):
        warn("native histograms are skipped; query histogram_quantile() or histogram_count()")
    try:
        values = np.array([float(text) for _, text in series.values])
    except ValueError:
        raise Rejected(f"the series {quoted(name)} has a value that is not a number") from None
    seconds = np.clip([time for time, _ in series.values], -1e15, 1e15)  # so none can overflow
    steps = (np.rint(seconds * 1000) - times.start) / times.step
    if (steps % 1).any() or (np.diff(steps) <= 0).any():
        raise Rejected(f"the series {quoted(name)} is not at the times that were asked for")
    if (infinite := np.isinf(values)).any():
        warn("the query gives infinite values, which are read as gaps")
        values[infinite] = np.nan
    wanted = (steps >= 0) & (steps < len(times))  # a caching proxy may widen the range
    return steps[wanted], values[wanted]
