"""Scores against known changes, for tuning on your own recordings.

>>> import fpopstream as fp
>>> y = [0.0] * 40 + [5.0] * 60
>>> found = fp.segment(y, fp.Mean(sigma=1)).changepoints
>>> accuracy([42, 80], found, margin=5).recall
0.5
>>> timeliness([40], fp.Detector(fp.Mean(sigma=1)).update_many(y)).delays
(4,)

A change is the index of the first observation of a new segment, so index 0 is never one.
"""

import bisect
import math
import statistics
from collections.abc import Iterable
from itertools import pairwise

import msgspec

from ._base import checks
from ._base.errors import DataError, ModelError
from ._data.frames import as_items
from ._results.event import Event

__all__ = ["Accuracy", "Timeliness", "accuracy", "covering", "timeliness"]


class Accuracy(msgspec.Struct, frozen=True):
    """`precision` is the share of found changes that are known, and `recall` the reverse.

    A share of no changes is 1. `f1` is their harmonic mean.
    """

    precision: float
    recall: float
    f1: float


class Timeliness(msgspec.Struct, frozen=True):
    """A delay for each known change in index order, or None if missed; and the other alerts."""

    delays: tuple[int | None, ...]
    false_alerts: int

    @property
    def caught(self) -> float:
        """The share of known changes that raised an alert; 1 if there are none."""
        return _share(len(self.delays) - self.delays.count(None), len(self.delays))

    @property
    def median_delay(self) -> float:
        """Over the changes that were caught; NaN if none was."""
        delays = [delay for delay in self.delays if delay is not None]
        return float(statistics.median(delays)) if delays else math.nan


def accuracy(known: Iterable[int], found: Iterable[int], *, margin: int = 5) -> Accuracy:
    """Pair as many changes as possible, one to one and at most `margin` apart.

    >>> accuracy([100, 200], [98, 103, 200, 350])
    Accuracy(precision=0.5, recall=1.0, f1=0.6666666666666666)
    """
    truth, estimates = _changes(known, "known"), _changes(found, "found")
    margin = _count(margin, "margin", 0)
    # All windows are equally wide, so giving each its earliest free estimate pairs the most.
    pairs = free = 0
    for change in truth:
        free = bisect.bisect_left(estimates, change - margin, free)
        if free < len(estimates) and estimates[free] <= change + margin:
            pairs, free = pairs + 1, free + 1
    return Accuracy(
        _share(pairs, len(estimates)),
        _share(pairs, len(truth)),
        _share(2 * pairs, len(truth + estimates)),
    )


def covering(known: Iterable[int], found: Iterable[int], length: int) -> float:
    """How well the found segments cover the known ones in a series of `length`, from 0 to 1.

    Each known segment scores its best intersection over union with a found one, and counts by its
    length. Unlike `accuracy`, this needs no margin, and a near miss loses little.

    >>> covering([50], [], 100), round(covering([50], [52], 100), 2)
    (0.5, 0.96)
    """
    length = _count(length, "length", 1)
    truth, edges = _edges(known, "known", length), _edges(found, "found", length)
    total = 0.0
    for start, end in pairwise(truth):
        touching = edges[bisect.bisect_right(edges, start) - 1 : bisect.bisect_left(edges, end) + 1]
        total += (end - start) * max(
            (min(end, right) - max(start, left)) / (max(end, right) - min(start, left))
            for left, right in pairwise(touching)
        )
    return total / length


def timeliness(
    known: Iterable[int], alerts: Iterable[Event | int], *, within: int | None = None
) -> Timeliness:
    """How soon each known change raised an alert, and how many alerts were false.

    `alerts` holds a detector's events, of which `detected` ones count, or the indices of the
    observations that raised an alert. A change is caught by the first alert from its own index on,
    if that comes before the next change and at most `within` later. Every other alert is false.

    >>> timeliness([100, 200], [40, 107, 110, 290], within=50)
    Timeliness(delays=(7, None), false_alerts=3)
    """
    truth = _changes(known, "known")
    limit = math.inf if within is None else _count(within, "within", 0)
    raised = sorted(
        alert.seen - 1 if isinstance(alert, Event) else _count(alert, "an alert's index", 0)
        for alert in alerts
        if not isinstance(alert, Event) or alert.kind == "detected"
    )
    first: dict[int, int] = {}
    for index in raised:
        latest = bisect.bisect_right(truth, index) - 1
        if latest >= 0 and index - truth[latest] <= limit:
            first.setdefault(latest, index - truth[latest])
    return Timeliness(tuple(map(first.get, range(len(truth)))), len(raised) - len(first))


def _share(part: int, whole: int) -> float:
    return part / whole if whole else 1.0


def _count(value: object, name: str, least: int) -> int:
    try:
        return checks.count(name, value, least, math.inf)
    except ModelError as error:
        raise DataError(str(error)) from None


def _changes(indices: Iterable[int], name: str) -> list[int]:
    return sorted({_count(index, f"a {name} change", 0) for index in as_items(indices)} - {0})


def _edges(indices: Iterable[int], name: str, length: int) -> list[int]:
    changes = _changes(indices, name)
    if changes and changes[-1] >= length:
        raise DataError(f"the {name} change {changes[-1]} lies outside a series of {length}")
    return [0, *changes, length]
