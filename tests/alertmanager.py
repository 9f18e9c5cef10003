"""Debian's Alertmanager on loopback, with clustering off."""

import socket
import subprocess
import time
from contextlib import suppress

import httpx
from command import DEADLINE

CONFIG = "route: {receiver: nobody}\nreceivers: [{name: nobody}]\n"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class RealAlertmanager:
    """`address` is for --emit. It may be entered again, and has then forgotten its alerts."""

    def __init__(self, folder, prefix=""):
        self._folder, self._prefix, self._port = folder, prefix, free_port()
        self._url = f"http://127.0.0.1:{self._port}{prefix}"
        self.address = f"alertmanager+{self._url}"

    def __enter__(self):
        (self._folder / "alertmanager.yml").write_text(CONFIG)
        flags = {
            "config.file": self._folder / "alertmanager.yml",
            "storage.path": self._folder / "alertmanager",
            "web.listen-address": f"127.0.0.1:{self._port}",
            "web.route-prefix": self._prefix or "/",
            "cluster.listen-address": "",
            "log.level": "error",
        }
        self._client = httpx.Client(trust_env=False, verify=False, timeout=DEADLINE)
        self._process = subprocess.Popen(
            ["prometheus-alertmanager", *(f"--{name}={value}" for name, value in flags.items())]
        )
        try:
            self.wait_for(lambda alerts: True)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._client.close()
        self._process.kill()
        self._process.wait()

    def alerts(self):
        """The alerts that fire now, by Alertmanager's own API."""
        return self._client.get(f"{self._url}/api/v2/alerts").raise_for_status().json()

    def wait_for(self, condition):
        deadline, alerts = time.monotonic() + DEADLINE, None
        while time.monotonic() < deadline and self._process.poll() is None:
            with suppress(httpx.TransportError):
                if condition(alerts := self.alerts()):
                    return alerts
            time.sleep(0.02)
        raise AssertionError(f"Alertmanager lists {alerts}")
