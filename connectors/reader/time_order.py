"""Checks the order of a file's rows in time."""

import logging
from collections.abc import Sequence

import numpy as np

from fpopstream._internal import Floats, Integers
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.times import Time
from fpopstream.connectors.core.text import quoted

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
        least, most = (steps[0], steps[0]) if len(steps) == 1 else (steps.min(0), steps.max(0))
        self._forward_steps += int(np.count_nonzero(least > 0))
        backward = np.flatnonzero(most < 0)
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
        streams, rows, ends = _timed_rows(Coded.of(batch.streams), seconds[orders[0]])
        if not streams:
            return steps
        starts = np.array([0, *ends[:-1].tolist()])
        firsts, lasts = (starts, ends - 1) if rows is None else (rows[starts], rows[ends - 1])
        for stream, row in zip(streams, firsts.tolist(), strict=True):
            if stream not in self._first_times:
                self._first_times[stream] = batch.times[row]
                self._last_seconds[stream] = seconds[:, row].tolist()
        earlier = np.array([self._last_seconds[stream] for stream in streams]).T
        for order, out in zip(orders, steps, strict=True):
            times = seconds[order] if rows is None else seconds[order][rows]
            own = out if rows is None else np.empty(len(rows))
            with np.errstate(over="ignore", invalid="ignore"):
                np.subtract(times[1:], times[:-1], out=own[1:])
                own[starts] = times[starts] - earlier[order]
            if rows is not None:
                out[rows] = own
        self._last_seconds.update(zip(streams, seconds[:, lasts].T.tolist(), strict=True))
        return steps


def _timed_rows(
    streams: Coded[str], seconds: Floats
) -> tuple[Sequence[str], Integers | None, Integers]:
    """Return the streams that have times, those rows stream by stream, and where each one's end.

    The rows are None if they are all the rows, in their own order.
    """
    untimed = np.isnan(seconds)
    if untimed.any():
        timed = np.flatnonzero(~untimed)
        streams = streams[timed]
        order, ends = streams.sort_order
        return streams.items, timed[order], ends
    if len(streams.items) == 1:
        return streams.items, None, np.array([len(streams)])
    return streams.items, *streams.sort_order
