"""A PromQL query as a source: prometheus+http(s)://HOST[:PORT][/PREFIX].

Each file uses only those below it:

    settings.py  the flags and config keys, and the three ways to read: watch, replay and load
    source.py    hands the batches to the loop, and records how far it has come
    poller.py    walks along the grid of times, waits for new points, and retries
    pager.py     chooses how many points to ask for at once
    points.py    names the series of a reply, and puts their points in order of time
    api.py       the requests of the HTTP API, and the meaning of each failure

All times are whole milliseconds since 1970, as in Prometheus itself.
"""

from .settings import PrometheusSourceSettings

__all__ = ["PrometheusSourceSettings"]
