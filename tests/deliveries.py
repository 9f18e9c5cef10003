"""Results as a destination gets them, and the settings of a sink from its table."""

import time

from fpopstream import Event
from fpopstream.connectors.core.destination import Delivery
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.daemon.detection.silence import silence_event
from fpopstream.connectors.reader import as_unix_time
from fpopstream.connectors.sinks import SINKS

STEP = "0\n" * 50 + "9\n" * 50  # a feed with one change
RISE = {
    **{"id": 1, "index": 50, "time": None, "seen": 54, "before": 20.0, "after": 24.0},
    **{"state": None, "proven": False, "sigmas": 4.0, "aspect": "level"},
    "description": "level rose from 20 to 24",
}


def delivery(kind="detected", stream="boiler", unit="", **fields):
    if kind in ("silent", "resumed"):
        event = silence_event(kind, 54, time.time() - 300)
    else:
        event = Event(kind=kind, **RISE | fields)
    json = Result(stream, event).to_json()
    return Delivery(stream, json, time.time(), as_unix_time(event.time), unit)


def connect(**table):
    return SINKS.load_table(table).connect()
