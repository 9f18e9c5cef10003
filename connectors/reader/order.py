"""The direction of time: noticing steps back, and turning a recording round."""

import logging
import pickle
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted

from .clock import ORDERS, Clock
from .layout import Job, Piece

log = logging.getLogger(__name__)


def backwards(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """The last record first, by way of a temporary file. Within a record, order is kept."""
    with tempfile.TemporaryFile() as spool:
        offsets = []
        for piece in pieces:
            offsets.append(spool.tell())
            pickle.dump(piece.pick(np.argsort(-piece.numbers, kind="stable")), spool)
        for offset in reversed(offsets):
            spool.seek(offset)
            yield pickle.load(spool)


class Direction:
    """Follows each stream's times. A step counts only if it would under either order of dates."""

    def __init__(self, job: Job, refuse: bool) -> None:
        self._job, self._refuse = job, refuse
        self._last: dict[str, Floats] = {}
        self._forward = self._backward = 0

    def check(self, piece: Piece, clock: Clock) -> None:
        if piece.seconds is None or not len(piece.batch):
            return
        steps = clock.past_midnight(self._steps(piece, piece.seconds, clock))
        back = np.flatnonzero((steps < 0).all(axis=0))
        first = not self._backward
        self._forward += int((steps > 0).all(axis=0).sum())
        self._backward += len(np.unique(piece.numbers[back]))
        if not len(back):
            return
        job = self._job
        place, time = (
            job.place(int(piece.numbers[back[0]])),
            quoted(str(piece.batch.times[back[0]])),
        )
        enough = len(back) > 1 or not job.stats
        if self._refuse and enough and len(back) > 4 * self._forward:
            cure = "leave out" if job.columns.reverse else "use"
            order = "oldest" if job.columns.reverse else "newest"
            raise ConnectorError(f"{place}: the recording is saved {order} first; {cure} --reverse")
        if first:
            log.warning("%s: the time runs backwards, to %s; rows are kept in order", place, time)

    def report(self) -> None:
        if self._backward > 1:
            log.warning("%s: the time runs backwards %d times", self._job.name, self._backward)

    def _steps(self, piece: Piece, seconds: Floats, clock: Clock) -> Floats:
        """Under the settled order of dates, or under both."""
        chosen = [0, 1] if clock.doubt and not clock.order else [int(clock.order == ORDERS[1])]
        steps = np.zeros((len(chosen), seconds.shape[1]))
        known = ~np.isnan(seconds[chosen[0]])
        for stream, rows in piece.batch.rows_by_stream():
            own = rows if known.all() else np.arange(len(known))[rows][known[rows]]
            times = seconds[:, own]
            if times.size:
                last = self._last.get(stream, times[:, 0])
                with np.errstate(over="ignore", invalid="ignore"):
                    for row, order in enumerate(chosen):
                        steps[row, own] = np.diff(times[order], prepend=last[order])
                self._last[stream] = times[:, -1].copy()
        return steps
