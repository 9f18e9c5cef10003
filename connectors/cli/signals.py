"""Stopping a run cleanly on SIGINT or SIGTERM, and reloading its config on SIGHUP.

The handlers only record a signal, so that no batch is left half fed.
"""

import atexit
import os
import signal
import time

from fpopstream.connectors.core.system.blocked_writes import interrupt_blocked_write
from fpopstream.connectors.core.system.posix import require_posix

BLOCKED_CHECK_INTERVAL = 0.25  # seconds


class Signals:
    """Making one installs the handlers. Unless the run `reloads`, SIGHUP stops it too."""

    def __init__(self, reloads: bool = False) -> None:
        require_posix("a run that goes on until it is stopped")
        self._stopped_at: float | None = None
        self._reloads, self._reload_requests = reloads, 0
        is_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        self._stops_with_terminal = not is_nohup and _has_terminal()
        signal.signal(signal.SIGINT, self._stop)
        signal.signal(signal.SIGTERM, self._stop)
        if reloads or not is_nohup:
            signal.signal(signal.SIGHUP, self._hang_up)

    def stopped(self) -> bool:
        return self._stopped_at is not None

    def take_reload_request(self) -> bool:
        count = self._reload_requests
        self._reload_requests -= count
        return count > 0

    def _stop(self, *_: object) -> None:
        if self._stopped_at is not None:
            return
        self._stopped_at = stopped_at = time.monotonic()
        signal.signal(signal.SIGALRM, lambda *_: interrupt_blocked_write(stopped_at))
        signal.setitimer(signal.ITIMER_REAL, BLOCKED_CHECK_INTERVAL, BLOCKED_CHECK_INTERVAL)
        atexit.register(signal.setitimer, signal.ITIMER_REAL, 0)  # Python then drops the handler

    def _hang_up(self, *_: object) -> None:
        """A terminal that closes sends SIGHUP as well, and should leave no process behind."""
        if not self._reloads or (self._stops_with_terminal and not _has_terminal()):
            self._stop()
        else:
            self._reload_requests += 1


def abort_on_sigterm() -> None:
    """Let SIGTERM unwind a command as Ctrl-C does, so that it cleans up."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def _has_terminal() -> bool:
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY | os.O_NOCTTY))
    except OSError:
        return False
    return True
