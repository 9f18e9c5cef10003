"""Keeps a bound socket from using up the process's descriptors.

ZeroMQ accepts every connection. Once no descriptor is left, it spins on a TCP address and aborts
the process on an ipc:// one. It has no setting against that, and unbinding would end the
connections that it has.

So when descriptors run low, the gate closes: it keeps a copy of ZeroMQ's listening socket, and puts
a decoy that never has a connection under the old descriptor number. Linux's epoll follows the
socket and not the number, so ZeroMQ still wakes for a new connection, but finds none. The gate then
either swaps the listener back for a moment, or accepts the connection itself and ends it. That
comes before ZeroMQ's handshake, so a refused sender keeps its messages and tries again.
"""

import os
import secrets
import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import ClassVar

from fpopstream.connectors.core.system.descriptors import (
    count_free_descriptors,
    descriptor_limit,
    lowered_descriptor_limit,
)

from .sockets import IPC_BACKLOG

MAX_RESERVE = 128  # descriptors that are kept for the store, files, sinks and /metrics
# ZeroMQ accepts about 1,000 connections before it waits for its monitor to read of them.
MAX_UNSEEN_CONNECTIONS = 1100
MAX_OPEN_TIME, OPEN_POLL_INTERVAL = 0.05, 0.0005  # seconds


class Gate:
    """Guards the listening socket that ZeroMQ has under `descriptor`. Any thread may call it."""

    # Descriptors belong to the whole process, so all gates close together, and one opens at a time.
    _gates: ClassVar[list["Gate"]] = []
    _lock = threading.Lock()

    def __init__(self, descriptor: int) -> None:
        self.is_closed = False
        self._descriptor, self._decoy = descriptor, _create_decoy()
        self._listener = socket.socket(fileno=os.dup(descriptor))
        self._listener.setblocking(False)
        self._is_ipc = self._listener.family == socket.AF_UNIX
        with self._lock:
            self._gates.append(self)
        self.check()

    def fileno(self) -> int:
        """Return a descriptor that is readable while a connection waits to be accepted."""
        return self._listener.fileno()

    def check(self) -> None:
        """Close every gate if descriptors are low. Call this after each new connection."""
        with self._lock:
            if _count_spare() < MAX_UNSEEN_CONNECTIONS:
                for gate in self._gates:
                    gate._set_closed(True)

    def admit_or_refuse(self) -> bool:
        """Deal with a connection that waits at the closed gate. Return whether it was refused."""
        with self._lock:
            spare = _count_spare()
            if spare >= MAX_UNSEEN_CONNECTIONS:
                self._set_closed(False)
            elif spare > (IPC_BACKLOG if self._is_ipc else 0):
                self._admit_waiting()
            else:
                with suppress(OSError):  # the peer may have given up
                    self._listener.accept()[0].close()
                    return True
        return False

    def remove(self) -> None:
        """Give ZeroMQ its listener back, which it needs in order to close."""
        with self._lock, self._listener, self._decoy:
            self._gates.remove(self)
            if self._is_ipc and self.is_closed:
                self._listener.shutdown(socket.SHUT_RD)  # no further connection can then arrive
            self._set_closed(False)

    def _admit_waiting(self) -> None:
        """Open for a moment, in which no burst of connections can take the reserve."""
        poller, deadline = select.poll(), time.monotonic() + MAX_OPEN_TIME
        poller.register(self._listener, select.POLLIN)
        path = self._listener.getsockname()
        with _without_arrivals(path) if self._is_ipc else lowered_descriptor_limit(_reserve()):
            self._set_closed(False)
            while poller.poll(0) and time.monotonic() < deadline and count_free_descriptors() > 0:
                time.sleep(OPEN_POLL_INTERVAL)
            self._set_closed(True)

    def _set_closed(self, is_closed: bool) -> None:
        if is_closed != self.is_closed:
            shown = self._decoy if is_closed else self._listener
            os.dup2(shown.fileno(), self._descriptor, inheritable=False)
            self.is_closed = is_closed


def _reserve() -> int:
    return min(MAX_RESERVE, descriptor_limit() // 4)


def _count_spare() -> int:
    return count_free_descriptors() - _reserve()


def _create_decoy() -> socket.socket:
    """Return a listening socket that refuses every connection."""
    decoy = socket.socket(socket.AF_UNIX)
    decoy.bind("")  # Linux chooses a name, and makes no file
    decoy.shutdown(socket.SHUT_RD)
    decoy.listen(0)
    decoy.setblocking(False)
    return decoy


@contextmanager
def _without_arrivals(path: str | bytes) -> Iterator[None]:
    """Let no new connection reach an ipc:// path, so that only those that wait can be accepted.

    A datagram socket stands in at the path, which thus never looks free to another program.
    """
    name = os.fsdecode(path)
    stem = os.path.join(os.path.dirname(name), f".{secrets.token_hex(3)}")
    kept_name, stand_in_name = f"{stem}a", f"{stem}b"
    with ExitStack() as stack:
        # An abstract address, ipc://@NAME, has no file. It relies on the opening being brief.
        with suppress(OSError, ValueError):
            stand_in = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
            os.link(name, kept_name)
            stack.callback(_restore, kept_name, name)
            stand_in.bind(stand_in_name)
            os.rename(stand_in_name, name)
        yield


def _restore(kept_name: str, name: str) -> None:
    with suppress(OSError):
        os.rename(kept_name, name)
        os.unlink(kept_name)  # it is still there if both names were of one file
