"""A `watch` of the installed command under a config file that a test may rewrite.

Its output goes to files, so that it never blocks, and survives a kill.
"""

import json
import os
import signal
import subprocess
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from command import COMMAND, DEADLINE, records, wait_until

MEAN = {"kind": "mean", "sigma": 1, "penalty": 20}


class Daemon:
    def __init__(self, folder):
        self.folder, self.process = folder, None
        self.config, self._log = folder / "config.json", folder / "log"
        self._output = folder / "output"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def configure(self, *sources, model=MEAN, options=None, **keys):
        """A source is a table, or a path."""
        tables = [each if isinstance(each, dict) else {"file": str(each)} for each in sources]
        rule = {"match": "*", "options": options or {}} | ({"model": model} if model else {})
        text = json.dumps({"sources": tables, "streams": [rule], **keys}, default=str)
        (self.folder / "config.new").write_text(text)
        os.replace(self.folder / "config.new", self.config)

    def start(self, **environment):
        with open(self._output, "ab") as output, open(self._log, "wb") as log:
            self.process = subprocess.Popen(
                [COMMAND, "watch", "--config", self.config],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=log,
                env=os.environ | environment,
            )

    @property
    def log(self):
        return self._log.read_text()

    @property
    def results(self):
        return records(self._output.read_text().rpartition("\n")[0])

    def found(self, kind="confirmed"):
        return [(r["stream"], r["id"], r["index"]) for r in self.results if r["kind"] == kind]

    def wait_until(self, condition):
        def is_met():
            assert self.process.poll() is None, self.log
            return condition()

        return wait_until(is_met)

    def logged(self, text, count=1):
        """Wait for that many lines with this text, and return the last."""
        self.wait_until(lambda: self.log.count(text) >= count and self.log.endswith("\n"))
        return [line for line in self.log.splitlines() if text in line][-1]

    def reload(self):
        """Return the line that says how it went."""
        count = self.log.count("eloaded")
        self.process.send_signal(signal.SIGHUP)
        return self.logged("eloaded", count + 1)

    def get(self, route):
        url = self.logged("Serving metrics").split()[-1].replace("/metrics", route)
        try:
            response = build_opener(ProxyHandler({})).open(url, timeout=DEADLINE)
        except HTTPError as error:
            response = error
        with response:
            return response.status, response.read().decode()

    def stop(self, status=0):
        self.process.terminate()
        assert self.process.wait(DEADLINE) == status, self.log
        assert "Traceback" not in self.log

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()


def append(path, stream, levels):
    with open(path, "a") as file:
        file.writelines(json.dumps({"stream": stream, "value": level}) + "\n" for level in levels)
