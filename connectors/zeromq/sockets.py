"""Opening ZeroMQ sockets, and following the subscriptions of one that publishes."""

import errno
import os
import socket as stdlib_socket
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import zmq

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.system.descriptors import count_free_descriptors, descriptor_limit
from fpopstream.connectors.core.system.posix import require_posix

from .address import host_of, warn_if_exposed
from .curve import use_curve
from .settings import CurveSettings

Socket = zmq.Socket[bytes]

SEND_QUEUE_SIZE = 100_000  # messages that may wait for each subscriber
MAX_SUBSCRIPTION_SIZE = 1 << 16  # bytes; a sending socket receives nothing but subscriptions
SOCKET_DESCRIPTORS = 32  # that a socket may need, with its context, monitor and authenticator
# Connections that may wait to be accepted. TCP makes one that finds no room wait for a second or
# more. On an ipc:// address, `gate.py` must have descriptors for all that wait.
TCP_BACKLOG, IPC_BACKLOG = 4096, 32
SUBSCRIBER_PAUSE = 0.1  # seconds for a first subscriber's other topics, and for other subscribers


@contextmanager
def create_socket(
    socket_type: int, address: str, linger: float, curve: CurveSettings | None
) -> Iterator[Socket]:
    """Make a socket in a context of its own. A ZMQError leaves the block as a ConnectorError.

    On a clean exit, queued messages have up to `linger` seconds to leave.
    """
    require_posix("ZeroMQ")
    if count_free_descriptors() < SOCKET_DESCRIPTORS:  # ZeroMQ would abort the process
        raise ConnectorError(
            f"cannot open {address}: the limit of {descriptor_limit()} open files is nearly reached"
        )
    try:
        with (
            zmq.Context() as context,
            context.socket(socket_type) as socket,
            use_curve(socket, None if curve is None else curve.keys),
        ):
            _set_default_options(socket, address)
            yield socket
            socket.linger = int(linger * 1000)
    except zmq.ZMQError as error:
        raise ConnectorError(str(error)) from None


def bind_or_connect(socket: Socket, address: str, bind: bool) -> None:
    if bind:
        _require_unused_path(address)
        if socket.mechanism != zmq.CURVE:
            warn_if_exposed(address)
    try:
        (socket.bind if bind else socket.connect)(address)
    except zmq.ZMQError as error:
        verb = "bind" if bind else "connect to"
        raise ConnectorError(f"cannot {verb} {address}: {zmq.strerror(error.errno or 0)}") from None


def last_endpoint(socket: Socket) -> str:
    """Return the socket's address, with the real port in place of a *."""
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def has_input(socket: Socket) -> bool:
    """Return whether a message is waiting. This is much faster than `socket.poll(0)`."""
    return bool(cast(int, socket.events) & zmq.POLLIN)


def wait_for_subscriber(socket: Socket, timeout: float) -> bool:
    """Wait for a subscription on an XPUB socket, which drops whatever it sends before one."""
    if not socket.poll(int(timeout * 1000)):
        return False
    time.sleep(SUBSCRIBER_PAUSE)
    return True


def subscription_changes(socket: Socket) -> Iterator[tuple[bool, bytes]]:
    """Yield each prefix that has gained its first subscriber (True) or lost its last (False)."""
    while has_input(socket):
        frame = socket.recv()
        if frame[:1] in (b"\0", b"\1"):
            yield frame[0] == 1, frame[1:]


def _set_default_options(socket: Socket, address: str) -> None:
    socket.linger, socket.sndhwm, socket.maxmsgsize = 0, SEND_QUEUE_SIZE, MAX_SUBSCRIPTION_SIZE
    socket.backlog = IPC_BACKLOG if address.startswith("ipc") else TCP_BACKLOG
    socket.ipv6 = ":" in host_of(address)
    socket.immediate = socket.type == zmq.PUSH  # queue nothing for a peer that is not there
    # A peer that loses power does not close its connection. Only a keepalive reveals that.
    socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 60, 10


def _require_unused_path(address: str) -> None:
    """Refuse an ipc:// path that holds a file or a live socket, since binding would delete it."""
    path = address.removeprefix("ipc://")
    if path in (address, "*") or not os.path.exists(path):
        return
    if not stat.S_ISSOCK(os.stat(path).st_mode):
        raise ConnectorError(f"cannot bind {address}: that would delete the file {path}")
    with stdlib_socket.socket(stdlib_socket.AF_UNIX) as probe:
        probe.setblocking(False)
        # EPROTOTYPE means that a socket of another type is listening.
        if probe.connect_ex(path) in (0, errno.EAGAIN, errno.EPROTOTYPE):
            raise ConnectorError(f"cannot bind {address}: another program is listening there")
