"""Joins single readings and whole runs into as few batches as their channels allow."""

from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from fpopstream.connectors.core.batch import Batch, Reading, channel_count
from fpopstream.connectors.core.parsing.times import Time

from .runs import Run


def runs_of_equal_channels(readings: list[Reading]) -> list[list[Reading]]:
    """Cut the readings wherever their number of channels changes, since a batch has only one."""
    if tuple not in map(type, map(itemgetter(1), readings)):
        return [readings] if readings else []
    return [list(run) for _, run in groupby(readings, channel_count)]


class _Rows:
    """The columns of one batch."""

    def __init__(self, channels: int) -> None:
        self.channel_count = channels
        self.streams: list[str] = []
        self.values: list[Any] = []
        self.times: list[Time] = []
        self.weights: list[float] = []


class BatchBuilder:
    def __init__(self) -> None:
        self._parts: list[_Rows] = []

    def add_readings(self, readings: list[Reading]) -> None:
        for alike in runs_of_equal_channels(readings):
            streams, values, times, weights, _, _ = zip(*alike, strict=True)
            rows = self._rows_for(channel_count(alike[0]))
            rows.streams += streams
            rows.values += values
            rows.times += times
            rows.weights += weights

    def add_run(self, run: Run) -> None:
        if count := len(run.streams):
            rows = self._rows_for(1)
            rows.streams += run.streams
            rows.values += run.values
            rows.times += run.times or [None] * count
            rows.weights += run.weights or [1.0] * count

    def build(self, names: tuple[str, ...]) -> list[Batch]:
        """A batch's channels get `names` if there is one for each."""
        return [
            Batch(
                rows.streams,
                np.array(rows.values, np.float64),
                rows.times,
                np.array(rows.weights, np.float64),
                names if rows.channel_count == len(names) else (),
            )
            for rows in self._parts
        ]

    def _rows_for(self, channels: int) -> _Rows:
        if not self._parts or self._parts[-1].channel_count != channels:
            self._parts.append(_Rows(channels))
        return self._parts[-1]
