"""The page's server on a `Monitor` whose contents a test sets, a client, and a prefixing proxy."""

import http.client
import json
import threading
from collections import Counter
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from command import DEADLINE

import fpopstream as fp
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.settings.validation import load_settings
from fpopstream.connectors.web.monitor import Health, Part, StreamData, StreamList, StreamSummary
from fpopstream.connectors.web.points import Points
from fpopstream.connectors.web.server import serving
from fpopstream.connectors.web.settings import PageSettings

TOKEN = "k3-long-enough-to-be-safe"
ODD_NAMES = ["<b id=x>tank</b>", "../..", "w" * 1000, "a&event=2#b +%41?", "°C/流量"]
VALUES = np.random.default_rng(0).normal(size=200) + np.repeat([20, 29], 100)


class FakeMonitor:
    """Every stream has the same values, with one step. `queries` lists what it was asked."""

    def __init__(self, *names):
        self.statuses = dict.fromkeys(names, "steady")
        self.mode, self.sinks, self.queries = "live", [], []
        self.last_value = 29.5
        detector = fp.Detector(fp.Mean(sigma=1, penalty=20))
        self._events = [event for value in VALUES for event in detector.update(value)]
        self._segmentation = fp.segment(VALUES, fp.Mean(sigma=1, penalty=20))

    def streams(self, query):
        self.queries.append(query)
        statuses = dict(self.statuses)
        names = [n for n in statuses if query.search in n and query.status in (None, statuses[n])]
        names = sorted(names) if query.order == "name" else names
        shown = [self._summary(name) for name in names[query.offset :][: query.limit]]
        return StreamList(shown, len(names), dict(Counter(statuses.values())))

    def stream(self, name, event):
        if name not in self.statuses or event not in (None, self._events[0].id):
            return None
        points = Points(np.arange(200.0), np.full(200, np.nan), VALUES[:, None])
        summary, result = self._summary(name), self._segmentation
        return StreamData(summary, points, "none", (), self._events, result, event=event)

    def events(self, query):
        self.queries.append(query)
        return [self._last_event(name) for name in list(self.statuses)[: query.limit]]

    def health(self):
        return Health(self.mode, _now(), 200, [Part("tcp://127.0.0.1:5555")], self.sinks, None)

    def _summary(self, name):
        status, change = self.statuses[name], self._last_event(name)
        sparkline = VALUES[::10].tolist()
        return StreamSummary(name, status, 200, self.last_value, _now(), "bar", change, sparkline)

    def _last_event(self, name):
        fields = json.loads(Result(name, self._events[-1]).to_json())
        return fields | {"seconds": None, "raised": _now()}


def _now():
    return datetime.now(UTC).isoformat()


def served(monitor, **keys):
    return serving(load_settings(PageSettings, {"serve": 0} | keys), monitor)


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def ask(url, path, method="GET", **headers):
    """Send the path as it is, with no proxy and no tidying."""
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=DEADLINE)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read())


@contextmanager
def proxy(url, prefix):
    """Yield the address of a proxy that serves `url` under the prefix, and nothing else."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith(prefix):
                return self.send_error(404)
            path = "/" + self.path.removeprefix(prefix).removeprefix("/")
            answer = ask(url, path, **self.headers)
            self.send_response_only(answer.status)
            for header in answer.headers.items():
                self.send_header(*header)
            self.send_header("Connection", "close")
            self.end_headers()
            with suppress(ConnectionError):
                self.wfile.write(answer.body)

        def log_message(self, *_):
            """Keep the tests' output clean."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{prefix}"
        finally:
            server.shutdown()
