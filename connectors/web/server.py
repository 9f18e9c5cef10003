"""Runs the page's server beside whatever the process is doing."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.addresses import is_wildcard

from .monitor import Monitor
from .settings import PageSettings, require_libraries


@contextmanager
def serving(settings: PageSettings, monitor: Monitor) -> Iterator[str]:
    """Serve the page during the block, and yield the URL at which this machine reaches it."""
    assert settings.serve is not None
    require_libraries()
    # These two import the extra's libraries.
    from .routes import App
    from .server_thread import running

    app = App(settings, monitor)
    host, port = settings.serve
    with _listen(host, port) as listener:
        if is_wildcard(host):
            host = "::1" if ":" in host else "127.0.0.1"
        url = f"http://{_authority(host, listener.getsockname()[1])}/"
        with running(app, listener):
            yield url


def _listen(host: str, port: int) -> socket.socket:
    failure = f"cannot serve the page on {_authority(host, port)}"
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        address = socket.getaddrinfo(host, port, family, socket.SOCK_STREAM)[0][4]
        listener = socket.create_server(address, family=family, dualstack_ipv6=host == "::")
    except (socket.gaierror, ValueError):
        raise ConnectorError(f"{failure}: this machine has no such address") from None
    except OSError as error:
        raise ConnectorError(f"{failure}: {os.strerror(error.errno or 0)}") from None
    # Connections inherit this. Without it, a body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _authority(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
