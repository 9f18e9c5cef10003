"""Checks the order of a file's rows in time."""

import logging
from collections.abc import Sequence

import numpy as np

from fpopstream._internal import Floats, Integers
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.core.times import Time

from .cells.coded import Coded
from .state.context import ReadContext
from .state.parsed_batch import ParsedBatch
from .times.clock import DATE_ORDERS, Clock

log = logging.getLogger(__name__)


# Rows are in no order if at least this many steps, and this share of them, go each way.
MIN_DISORDERED_STEPS, MIN_DISORDERED_SHARE = 5, 0.2


class TimeOrderChecker:
    """Warns when a stream's time steps backwards.

    If `strict`, it refuses a file whose steps are nearly all backwards. While the order of day and
    month is unsettled, a step counts only if it has the same direction in both orders.
    """

    def __init__(self, clock: Clock, context: ReadContext, strict: bool) -> None:
        self._clock, self._context, self._strict = clock, context, strict
        self._last_seconds: dict[str, list[float]] = {}  # by stream, in each order
        self._first_times: dict[str, Time] = {}
        self._forward_steps = self._backward_steps = 0

    def is_in_no_order(self, parsed: ParsedBatch) -> bool:
        """Return whether these first rows go back about as often as forward. Call nothing after."""
        if parsed.seconds is None or not len(parsed.batch) or self._clock.form == "clock":
            return False
        steps = self._steps(parsed.batch, parsed.seconds)
        counts = (steps > 0).all(axis=0).sum(), (steps < 0).all(axis=0).sum()
        return bool(min(counts) >= max(MIN_DISORDERED_STEPS, MIN_DISORDERED_SHARE * sum(counts)))

    def check(self, parsed: ParsedBatch) -> None:
        if parsed.seconds is None or not len(parsed.batch):
            return
        steps = self._clock.unwrap_midnight(self._steps(parsed.batch, parsed.seconds))
        self._forward_steps += int((steps > 0).all(axis=0).sum())
        backward = np.flatnonzero((steps < 0).all(axis=0))
        if not len(backward):
            return
        location = self._context.location(int(parsed.record_numbers[backward[0]]))
        if self._strict and self._is_in_reverse(len(backward)):
            raise self._reverse_error(location)
        if not self._backward_steps:
            time = quoted(str(parsed.batch.times[backward[0]]))
            advice = "" if self._context.live else self._advice(parsed, int(backward[0]))
            log.warning(
                "%s: the time runs backwards, to %s; rows are kept as they are%s",
                location,
                time,
                advice,
            )
        self._backward_steps += len(np.unique(parsed.record_numbers[backward]))

    def log_summary(self) -> None:
        if self._backward_steps > 1:
            name = self._context.name
            log.warning("%s: the time runs backwards %d times", name, self._backward_steps)

    def _advice(self, parsed: ParsedBatch, row: int) -> str:
        """Sorting would interleave two series that cover the same times."""
        batch = parsed.batch
        if batch.times[row] == self._first_times.get(batch.streams[row]):
            return " (if another series starts here, give it a label in a column, or its own file)"
        return " (if they are only out of order, use --sort)"

    def _is_in_reverse(self, backward_count: int) -> bool:
        min_count = 2 if self._context.live else 1  # one late row must not stop a live feed
        return backward_count >= min_count and backward_count > 4 * self._forward_steps

    def _reverse_error(self, location: str) -> ConnectorError:
        reversed_already = self._context.columns.reverse
        first, advice = ("oldest", "leave out") if reversed_already else ("newest", "use")
        return ConnectorError(
            f"{location}: the recording is saved {first} first; {advice} --reverse"
        )

    def _steps(self, batch: Batch, seconds: Floats) -> Floats:
        """Return each time less the previous one of its stream, in a row per possible order."""
        clock = self._clock
        unsettled = clock.ambiguous_date and not clock.order
        orders = [0, 1] if unsettled else [DATE_ORDERS.index(clock.order or "day-first")]
        steps = np.zeros((len(orders), seconds.shape[1]))
        streams, rows, counts = _timed_rows(Coded.of(batch.streams), seconds[orders[0]])
        if not streams:
            return steps
        times, ends = seconds[:, rows], counts.cumsum()
        starts = ends - counts
        firsts = starts if isinstance(rows, slice) else rows[starts]
        for stream, start, row in zip(streams, starts.tolist(), firsts.tolist(), strict=True):
            if stream not in self._first_times:
                self._first_times[stream] = batch.times[row]
                self._last_seconds[stream] = times[:, start].tolist()
        earlier = np.array([self._last_seconds[stream] for stream in streams]).T
        with np.errstate(over="ignore", invalid="ignore"):
            for index, order in enumerate(orders):
                own = np.empty(times.shape[1])
                np.subtract(times[order, 1:], times[order, :-1], out=own[1:])
                own[starts] = times[order, starts] - earlier[order]
                steps[index, rows] = own
        self._last_seconds.update(zip(streams, times[:, ends - 1].T.tolist(), strict=True))
        return steps


def _timed_rows(
    streams: Coded[str], seconds: Floats
) -> tuple[Sequence[str], Integers | slice, Integers]:
    """Return the streams that have times, those rows stream by stream, and how many each has."""
    untimed = np.isnan(seconds)
    if untimed.any():
        timed = np.flatnonzero(~untimed)
        streams = streams[timed]
        order, counts = streams.sort_order()
        return streams.items, timed[order], counts
    if len(streams.items) == 1:
        return streams.items, slice(None), np.array([len(streams)])
    return streams.items, *streams.sort_order()
