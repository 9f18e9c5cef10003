"""Opening ZeroMQ sockets, and sending on them."""

import errno
import ipaddress
import logging
import os
import re
import socket as sockets
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import cast

import zmq

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import printable

from .curve import Curve, secured

log = logging.getLogger(__name__)

Socket = zmq.Socket[bytes]

QUEUE = 100_000  # results that may wait for each subscriber
LARGEST_SUBSCRIPTION = 1 << 16  # bytes; it is all that a sender ever receives
ADDRESS = re.compile(r"tcp://[^\s/\0]+:(?P<port>\d{1,5}|\*)|ipc://[^\0]+")


def require_address(text: str) -> str:
    match = ADDRESS.fullmatch(text)
    if match is None or not (match["port"] in (None, "*") or 0 < int(match["port"]) < 65536):
        raise ValueError(f"{text!r} is not an address like tcp://127.0.0.1:5555 or ipc://PATH")
    return text


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host in ("localhost", "lo", "lo0")


def _host_of(address: str) -> str:
    return address.removeprefix("tcp://").rpartition(":")[0] if address.startswith("tcp") else ""


def warn_if_exposed(address: str, curve: Curve | None) -> None:
    """Of an address that is to be bound."""
    if curve is None and address.startswith("tcp://") and not is_loopback(_host_of(address)):
        log.warning(
            "%s is bound beyond loopback without CURVE: anyone who can reach it can connect",
            printable(address),
        )


def _require_free(address: str) -> None:
    """To bind a path, ZeroMQ deletes whatever is there, be it data or a socket in use."""
    path = address.removeprefix("ipc://")
    if path in (address, "*") or not os.path.exists(path):
        return
    if not stat.S_ISSOCK(os.stat(path).st_mode):
        raise ConnectorError(f"cannot bind {address}: that would delete the file {path}")
    with sockets.socket(sockets.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(path) in (0, errno.EAGAIN, errno.EPROTOTYPE):  # or of another type
            raise ConnectorError(f"cannot bind {address}: another program is listening there")


@contextmanager
def open_socket(
    kind: int,
    address: str,
    bind: bool,
    linger: float = 0,
    curve: Curve | None = None,
    prepare: Callable[[Socket], None] = lambda socket: None,
) -> Iterator[Socket]:
    """`prepare` sets what must be set before any connection is made.

    On a clean exit, wait up to `linger` seconds for queued messages to leave.
    """
    with zmq.Context() as context, context.socket(kind) as socket, secured(socket, curve):
        socket.linger, socket.sndhwm, socket.maxmsgsize = 0, QUEUE, LARGEST_SUBSCRIPTION
        socket.ipv6 = ":" in _host_of(address)
        socket.immediate = kind == zmq.PUSH  # queue nothing for a peer that is not there
        # A peer that loses power sends no goodbye, and a receiver alone would never notice.
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 60, 10
        prepare(socket)
        if bind:
            warn_if_exposed(address, curve)
            _require_free(address)
        try:
            (socket.bind if bind else socket.connect)(address)
        except zmq.ZMQError as error:
            verb = "bind" if bind else "connect to"
            raise ConnectorError(
                f"cannot {verb} {address}: {zmq.strerror(error.errno or 0)}"
            ) from None
        yield socket
        socket.linger = int(linger * 1000)


def await_subscriber(socket: Socket, seconds: float) -> bool:
    """A PUB socket drops what it sends before a subscription arrives; an XPUB one can wait."""
    if not socket.poll(int(seconds * 1000)):
        return False
    time.sleep(0.1)  # for the subscriber's other topics, and others that were waiting to connect
    return True


def subscription_changes(socket: Socket) -> Iterator[tuple[bool, bytes]]:
    """Prefixes that have gained their first subscriber (True) or lost their last, on an XPUB."""
    while cast(int, socket.events) & zmq.POLLIN:  # which is much faster than a poll
        frame = socket.recv()
        if frame[:1] in (b"\0", b"\1"):
            yield frame[0] == 1, frame[1:]


def send(socket: Socket, topic: str, payload: bytes) -> None:
    """Publish a result on an XPUB socket, to whoever is listening."""
    for _ in subscription_changes(socket):  # which would otherwise pile up without limit
        pass
    socket.send_multipart([topic.encode(), payload])
