"""Tells systemd that the daemon is ready, reloading, alive or stopping. See sd_notify(3)."""

import logging
import math
import os
import socket
import time

from fpopstream.connectors.core.network.secrets import redact
from fpopstream.connectors.core.text import printable

log = logging.getLogger(__name__)

PINGS_PER_TIMEOUT = 4
MAX_STATUS = 1000  # characters


class Notifier:
    """Does nothing unless a service manager has set NOTIFY_SOCKET."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._ping_interval, self._next_ping, self._has_warned = _watchdog_interval(), 0.0, False

    def ready(self, status: str) -> None:
        self._send("READY=1", f"STATUS={printable(redact(status))[:MAX_STATUS]}")

    def reloading(self) -> None:
        self._send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def poll(self) -> None:
        """Tell the watchdog that the loop is turning."""
        if self._ping_interval < math.inf and (now := time.monotonic()) >= self._next_ping:
            self._next_ping = now + self._ping_interval
            self._send("WATCHDOG=1")

    def _send(self, *lines: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.settimeout(1)
                sender.sendto("\n".join(lines).encode(errors="replace"), self._address)
        except OSError as error:
            if not self._has_warned:
                log.warning("cannot notify the service manager: %s", error)
            self._has_warned = True


def _watchdog_interval() -> float:
    timeout, own_id = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if not timeout.isdecimal() or os.environ.get("WATCHDOG_PID", own_id) != own_id:
        return math.inf
    return int(timeout) / 1e6 / PINGS_PER_TIMEOUT or math.inf
