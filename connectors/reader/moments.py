"""Times on one scale, so that events can be chosen by time however their sources wrote it."""

import math

from fpopstream.connectors.core.batch import Time

from .clock import ORDERS, Clock


def as_seconds(time: Time, clock: Clock | None = None) -> float | None:
    """Seconds since 1970 for a date, and the number itself for a count that is no date.

    `clock` is that of the time's file. None stands for no time, a label or an ambiguous date.
    """
    if time is None:
        return None
    clock = clock or Clock()
    both = clock.read([time])[:, 0].tolist()
    readings = {seconds for seconds in both if math.isfinite(seconds)}
    if len(readings) == 2 and clock.doubt and clock.likely_order:
        readings = {both[ORDERS.index(clock.likely_order)]}
    return readings.pop() + 0.0 if len(readings) == 1 else None  # SQLite keeps no negative zero
