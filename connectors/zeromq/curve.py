"""CURVE: encryption between ZeroMQ sockets, and a list of the clients that may connect."""

import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import zmq
import zmq.auth
from zmq.utils import z85

from fpopstream.connectors.core.errors import ConnectorError

ZAP_DOMAIN = "fpopstream"


@dataclass(frozen=True)
class CurveKeys:
    """One end's keys, as Z85 text. A client has a `server`, and a server has `allowed` clients."""

    secret: bytes = field(repr=False)
    server: bytes | None
    allowed: frozenset[bytes]

    def callback(self, domain: str, key: bytes) -> bool:
        """Return whether a client may connect. pyzmq's authenticator calls this by name."""
        return key in self.allowed


def load_keys(key: str | None, allow: Sequence[str], server: str | None) -> CurveKeys:
    """Read this end's secret certificate, and the public ones of the clients or the server."""
    if key is None or bool(allow) == (server is not None):
        raise ConnectorError(
            "CURVE needs a secret key, and either allowed clients' keys or a server's"
        )
    if not zmq.has("curve"):
        raise ConnectorError("this build of ZeroMQ has no CURVE; install pyzmq from a wheel")
    secret = _read_certificate(Path(key))[1]
    if secret is None:
        raise ConnectorError(f"{key}: it holds no secret key; give the .key_secret file")
    return CurveKeys(
        secret,
        None if server is None else _read_certificate(Path(server))[0],
        frozenset(
            _read_certificate(path)[0] for entry in allow for path in _list_certificates(entry)
        ),
    )


def create_keys(name: str) -> tuple[str, str]:
    """Write NAME.key and NAME.key_secret, and return their paths."""
    path = Path(name)
    if not path.name or not path.parent.is_dir():
        raise ConnectorError(f"{name!r} is not a name for key files, in a folder that exists")
    for ending in (".key", ".key_secret"):
        if os.path.lexists(f"{path}{ending}"):
            raise ConnectorError(f"{path}{ending}: it exists already; choose another name")
    mask = os.umask(0o077)
    try:
        public, secret = zmq.auth.create_certificates(path.parent, path.name)
    finally:
        os.umask(mask)
    os.chmod(public, 0o666 & ~mask)
    return public, secret


@contextmanager
def use_curve(socket: zmq.Socket[bytes], curve: CurveKeys | None) -> Iterator[None]:
    """Encrypt a socket that has not yet bound or connected, and that is alone in its context."""
    if curve is not None:
        socket.curve_secretkey = curve.secret
        socket.curve_publickey = zmq.curve_public(curve.secret)
        if curve.server is not None:
            socket.curve_serverkey = curve.server
    if curve is None or curve.server is not None:
        yield
        return
    from zmq.auth.thread import ThreadAuthenticator  # slow to import, as it loads asyncio

    authenticator = ThreadAuthenticator(socket.context)
    authenticator.configure_curve_callback(ZAP_DOMAIN, curve)
    authenticator.start()
    # A closed socket lingers, and may reconnect, after its authenticator has stopped. Unless the
    # domain is enforced, ZeroMQ would then admit any key.
    socket.zap_domain, socket.zap_enforce_domain = ZAP_DOMAIN.encode(), True
    socket.curve_server = True
    try:
        yield
    finally:
        authenticator.stop()


def _list_certificates(entry: str) -> list[Path]:
    path = Path(entry)
    found = sorted(path.glob("*.key")) if path.is_dir() else [path]
    if not found:
        raise ConnectorError(f"{entry}: there is no .key file in it, so no client could connect")
    return found


def _read_certificate(path: Path) -> tuple[bytes, bytes | None]:
    """Return the public key, and the secret key if the file has one."""
    if not path.is_file():
        raise ConnectorError(f"{path}: no such key file; `fpopstream keygen` makes one")
    try:
        public, secret = zmq.auth.load_certificate(path)
        if all(len(z85.decode(key)) == 32 for key in (public, secret or public)):
            return public, secret
    except OSError as error:
        raise ConnectorError(f"{path}: {error.strerror}") from None
    except (ValueError, LookupError, struct.error):
        pass
    raise ConnectorError(f"{path}: not a ZeroMQ certificate; `fpopstream keygen` makes one")
