"""Prometheus for tests: the real server, and an imitation whose clock and faults a test sets."""

import json
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

import httpx
from command import wait_until

NOW = 1_740_000_030  # the imitation's clock; by default, the newest point is then 30 s earlier
NEWEST = NOW - 30


@contextmanager
def serving(answer):
    """Serve `answer(path, form, headers) -> (status, headers, body)`, and yield the port."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            form = dict(
                parse_qsl(self.rfile.read(int(self.headers["Content-Length"] or 0)).decode())
            )
            status, headers, body = answer(self.path, form, self.headers)
            with suppress(OSError):  # the client hangs up on a reply that is too long
                if status:
                    self.send_response(status)
                    for header in {**headers, "Content-Length": len(body)}.items():
                        self.send_header(*header)
                    self.end_headers()
                    self.wfile.write(body)

        do_GET = do_POST

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


def failure(status, error="", **headers):
    """A reply for `Imitation.fault`. The status 0 hangs up without one."""
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return status, headers, json.dumps({"status": "error", "error": error}).encode()


def success(result, result_type="matrix", **extra):
    data = {"resultType": result_type, "result": result}
    return 200, {}, json.dumps({"status": "success", "data": data, **extra}).encode()


class Imitation:
    """`series` pairs labels with a function from seconds to a value, or to None for no point."""

    def __init__(self):
        self.now, self.address, self.extra = NOW, None, {}
        self.series = [({"__name__": "load", "job": "node"}, lambda t: t // 60 % 2)]
        self.fault = lambda times: None  # may return a reply to a range query
        self.requests = []  # the path, form and headers of each

    def answer(self, path, form, headers):
        self.requests.append((path, form, headers))
        if path.endswith("/api/v1/query"):
            return success([{"metric": {}, "value": [self.now, str(self.now)]}], "vector")
        start, end = (round(float(form[key]) * 1000) for key in ("start", "end"))
        times = [t / 1000 for t in range(start, end + 1, int(form["step"].removesuffix("ms")))]
        result = [
            {"metric": labels, "values": values}
            for labels, value in self.series
            if (values := [[t, str(value(t))] for t in times if value(t) is not None])
        ]
        return self.fault(times) or success(result, **self.extra)


def free_port():
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]


def load_history(folder, samples):
    """Write (series, value, seconds) samples into the database that `prometheus` will open."""
    lines = (f"{series} {value} {seconds}\n" for series, value, seconds in samples)
    (folder / "history.txt").write_text("".join(lines) + "# EOF\n")
    command = "promtool tsdb create-blocks-from openmetrics --max-block-duration=1000h"
    subprocess.run(
        [*command.split(), "history.txt", "data"], cwd=folder, check=True, capture_output=True
    )


@contextmanager
def prometheus(folder, *flags, config=None, scheme="http", **client):
    """Run the real server until it is ready, and yield its port."""
    (folder / "prometheus.yml").write_text(json.dumps(config or {}))
    port = free_port()
    command = [
        "prometheus",
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        f"--web.listen-address=127.0.0.1:{port}",
        *flags,
    ]

    def is_ready():
        assert server.poll() is None, (folder / "log").read_text()
        with suppress(httpx.TransportError):
            return probe.get(f"{scheme}://127.0.0.1:{port}/-/ready").is_success

    with (
        open(folder / "log", "w") as log,
        httpx.Client(trust_env=False, **client) as probe,
        subprocess.Popen(command, cwd=folder, stderr=log) as server,
    ):
        try:
            wait_until(is_ready)
            yield port
        finally:
            server.kill()
