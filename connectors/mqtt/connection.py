"""One connection to a broker. Every failure is a TemporaryError, whose text is for the user.

paho opens the socket, keeps it alive, and writes and reads the packets. It has no thread here, and
does not reconnect: one thread at a time drives it through `poll`. Its bytes pass through buffers,
so that one system call carries many packets, and so that `framing` can bound their size.
"""

import secrets
import select
import socket
import ssl
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, cast

from paho.mqtt.client import Client, ConnectFlags
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.backoff import TemporaryError
from fpopstream.connectors.core.system.posix import require_posix
from fpopstream.connectors.core.text import quoted

from .broker import Broker, Version
from .framing import Framer, NotMqtt
from .window import RECEIVE_MAXIMUM

TIMEOUT = 10.0  # seconds for connecting, and for each reply
KEEP_ALIVE = 30  # seconds of quiet before a ping, and then until the broker counts as gone
SESSION_EXPIRY = 30 * 86_400  # seconds for which a broker keeps an absent client's messages
READ_SIZE = 1 << 16  # bytes in one poll
WOULD_BLOCK = BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError
PROTOCOLS = {"5": MQTTProtocolVersion.MQTTv5, "3.1.1": MQTTProtocolVersion.MQTTv311}
PING, PING_REPLY = b"\xc0\0", b"\xd0\0"  # whole packets
UNSUPPORTED_VERSION, BAD_PASSWORD, NOT_AUTHORIZED = 0x84, 0x86, 0x87  # reason codes


class Identity(NamedTuple):
    client_id: str
    is_persistent: bool = False  # whether the broker keeps the session between connections


def new_client_id() -> str:
    """Every broker must accept 23 letters and digits."""
    return "fpopstream" + secrets.token_hex(6)


class _NoAnswer(TemporaryError):
    """The broker kept the connection open, and did not reply in time."""


class _MaybeWrongVersion(TemporaryError):
    """The broker did what one may do about a version that it does not speak."""


def connect(broker: Broker, identity: Identity, max_message: int = 0) -> "Connection":
    """Return a connection that the broker has accepted. This blocks."""
    if broker.version is None:
        with suppress(_MaybeWrongVersion):
            return Connection(broker, "5", identity, max_message)
    return Connection(broker, broker.version or "3.1.1", identity, max_message)


class _BufferedClient(Client):
    """Holds every use of paho's private names. paho uses its socket through these methods."""

    received: bytearray
    to_send: bytearray
    pings_sent = 0

    def _sock_recv(self, bufsize: int) -> bytes:
        if not (data := bytes(self.received[:bufsize])):
            raise BlockingIOError
        del self.received[:bufsize]
        return data

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self.to_send += buf
        self.pings_sent += buf == PING
        return len(buf)

    def follow_keep_alive(self, limits: Properties | None) -> None:
        """A client must use the broker's interval, which paho 2.1 ignores."""
        self._keepalive = getattr(limits, "ServerKeepAlive", self._keepalive)


class _TlsSocket(ssl.SSLSocket):
    """paho leaves the socket open after a failed handshake, and may wait longer for one."""

    def do_handshake(self, block: bool = False) -> None:
        self.settimeout(TIMEOUT)
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


class Connection:
    def __init__(
        self, broker: Broker, version: Version, identity: Identity, max_message: int
    ) -> None:
        require_posix("MQTT")
        self.version = version
        self.has_session = False  # whether the broker still had this client's session
        self.limits: Properties | None = None  # that the broker gave, in version 5
        self.has_unread = False  # whether the last poll may have left bytes in the socket
        self._framer = Framer(version == "5", max_message)
        self.messages = self._framer.messages
        self._replies: dict[int, Sequence[ReasonCode]] = {}  # by packet id
        self._verdict: ReasonCode | None = None  # on logging in
        self._farewell: ReasonCode | None = None
        self._client = self._create_client(identity)
        self._open_socket(broker, identity)
        try:
            self._log_in(broker)
        except BaseException:
            self.close()
            raise

    def fileno(self) -> int | None:
        return None if self._client.socket() is None else self._socket.fileno()

    def subscribe(self, filters: Sequence[str], qos: int) -> int:
        """Return the packet id under which `take_reply` finds a code for each filter."""
        options: Any = qos
        if self.version == "5":
            options = SubscribeOptions(qos, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)
        return cast(int, self._client.subscribe([(each, options) for each in filters])[1])

    def unsubscribe(self, filters: Sequence[str]) -> int:
        return cast(int, self._client.unsubscribe(list(filters))[1])

    def publish(self, topic: str, body: bytes) -> int:
        return self._client.publish(topic, body, qos=1).mid

    def acknowledge(self, packet_ids: Iterable[int]) -> None:
        for packet_id in packet_ids:
            self._client.ack(packet_id, qos=1)
        with suppress(OSError):  # the next poll meets the error again
            self._flush()

    def ping(self) -> int:
        """Return the ping's number. Its answer shows that the broker has read all before it."""
        self._client.to_send += PING
        self._client.pings_sent += 1
        return self._client.pings_sent

    def has_answered(self, ping: int) -> bool:
        return self._framer.pings_answered >= ping

    def has_reply(self, packet_id: int) -> bool:
        return packet_id in self._replies

    def take_reply(self, packet_id: int) -> Sequence[ReasonCode]:
        return self._replies.pop(packet_id)

    def poll(self) -> None:
        """Send what waits, and take in what has arrived. This does not block."""
        try:
            is_open = self._client.socket() is not None and self._exchange()
        except OSError as error:
            raise TemporaryError(_describe(error)) from None
        finally:
            self._handle_packets()
        if not is_open or self._client.socket() is None:
            reason = f" ({_words(self._farewell)})" if self._farewell else ""
            raise TemporaryError(f"the broker closed the connection{reason}")
        if self._client.loop_misc() or self._client.socket() is None:
            raise TemporaryError("the broker has stopped answering")

    def wait_until(self, is_done: Callable[[], bool]) -> None:
        """A broker may hang up right after its reply. The next poll then reports that."""
        deadline = time.monotonic() + TIMEOUT
        while True:
            try:
                self.poll()
            except TemporaryError:
                if not is_done():
                    raise
            if is_done():
                return
            if (remaining := deadline - time.monotonic()) <= 0:
                raise _NoAnswer(f"the broker gave no answer in {TIMEOUT:g} s")
            if not self.has_unread:
                poller, is_sending = select.poll(), bool(self._client.to_send)
                poller.register(self._socket, select.POLLIN | select.POLLOUT * is_sending)
                poller.poll(1000 * remaining)

    def close(self) -> None:
        self._client.disconnect()
        self._socket.close()

    def _create_client(self, identity: Identity) -> _BufferedClient:
        client = _BufferedClient(
            CallbackAPIVersion.VERSION2,
            identity.client_id,
            clean_session=None if self.version == "5" else not identity.is_persistent,
            protocol=PROTOCOLS[self.version],
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.received, client.to_send = self._framer.other_packets, bytearray()
        client.connect_timeout = TIMEOUT
        replies = self._replies

        def on_reply(_: Client, __: Any, packet_id: int, codes: Any, ___: Any) -> None:
            replies[packet_id] = codes if isinstance(codes, list) else [codes]

        client.on_subscribe = client.on_unsubscribe = client.on_publish = on_reply
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_socket_close = self._on_socket_close
        return client

    def _open_socket(self, broker: Broker, identity: Identity) -> None:
        client, endpoint, options = self._client, broker.endpoint, dict[str, Any]()
        if self.version == "5":
            options["clean_start"] = not identity.is_persistent
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            options["properties"] = properties
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            if identity.is_persistent:
                properties.SessionExpiryInterval = SESSION_EXPIRY
        try:
            if endpoint.user:
                client.username_pw_set(endpoint.user, broker.access.password(endpoint))
            if broker.uses_tls:
                context = broker.access.ssl_context()
                context.sslsocket_class = _TlsSocket
                client.tls_set_context(context)
            client.connect(endpoint.host, broker.port, KEEP_ALIVE, **options)
        except ConnectorError as error:
            raise TemporaryError(str(error)) from None
        except OSError as error:
            is_cut_off = isinstance(error, ssl.SSLEOFError | ConnectionResetError)
            hint = "; if this port has no TLS, use mqtt://" * (is_cut_off and broker.uses_tls)
            raise TemporaryError(f"cannot connect: {_describe(error)}{hint}") from None
        self._socket = cast(socket.socket, client.socket())
        self._set_tcp_option(socket.TCP_NODELAY)

    def _log_in(self, broker: Broker) -> None:
        try:
            self.wait_until(lambda: self._verdict is not None)
        except _NoAnswer:
            raise
        except TemporaryError as error:
            raise _MaybeWrongVersion(f"{error}{_hint_for_hanging_up(broker, error)}") from None
        if self._verdict is not None and self._verdict.is_failure:
            raise _explain_refusal(broker, self.version, self._verdict)

    def _flush(self) -> None:
        with suppress(*WOULD_BLOCK):
            while unsent := self._client.to_send:
                del unsent[: self._socket.send(unsent)]

    def _exchange(self) -> bool:
        """Return False once the broker has closed its end."""
        with suppress(OSError):  # reading meets the error too, after any last words of the broker
            self._flush()
        size, is_open, now = 0, True, time.time()
        with suppress(*WOULD_BLOCK):
            while is_open and size < READ_SIZE:
                data = self._socket.recv(READ_SIZE)
                self._framer.feed(data, now)
                size, is_open = size + len(data), bool(data)
        self.has_unread = size >= READ_SIZE
        if self.has_unread:  # the broker is alive, though its reply to a ping is behind a backlog
            self._client.received += PING_REPLY
        # A broker with Nagle's algorithm holds its next messages until TCP has confirmed these.
        # Left alone, TCP waits 40 ms for data to go with that, and none goes before a checkpoint.
        if size and hasattr(socket, "TCP_QUICKACK"):
            self._set_tcp_option(socket.TCP_QUICKACK)
        return is_open

    def _set_tcp_option(self, option: int) -> None:
        with suppress(OSError):  # the options only add speed
            self._socket.setsockopt(socket.IPPROTO_TCP, option, 1)

    def _handle_packets(self) -> None:
        client = self._client
        while client.received and client.socket() is not None:
            try:
                status = client.loop_read()
            except Exception:  # paho has no one class of error for a malformed packet
                raise NotMqtt from None
            if status == MQTTErrorCode.MQTT_ERR_PROTOCOL and self._verdict is None:
                self._verdict = ReasonCode(PacketTypes.CONNACK, identifier=UNSUPPORTED_VERSION)

    def _on_connect(
        self, _: Client, __: Any, flags: ConnectFlags, code: ReasonCode, limits: Properties | None
    ) -> None:
        self._verdict, self.has_session, self.limits = code, flags.session_present, limits
        self._client.follow_keep_alive(limits)

    def _on_disconnect(self, _: Client, __: Any, flags: Any, code: ReasonCode, ___: Any) -> None:
        if flags.is_disconnect_packet_from_server and code.is_failure:
            self._farewell = code

    def _on_socket_close(self, *_: Any) -> None:
        """Send the last packets. paho also calls this for a socket that was never taken over."""
        with suppress(OSError, AttributeError):
            self._flush()


def _explain_refusal(broker: Broker, version: Version, code: ReasonCode) -> TemporaryError:
    if code.value == UNSUPPORTED_VERSION:
        return _MaybeWrongVersion(f"the broker does not speak MQTT {version}")
    reason = f"the broker refused the connection ({_words(code)})"
    if code.value not in (BAD_PASSWORD, NOT_AUTHORIZED):
        return TemporaryError(reason)
    if broker.endpoint.user:
        return TemporaryError(f"{reason}; check the user and the password")
    return TemporaryError(f"{reason}; it may need a user, as in ://user@host, and a password")


def _hint_for_hanging_up(broker: Broker, error: TemporaryError) -> str:
    if isinstance(error, NotMqtt):
        return ""
    if not broker.uses_tls:
        return "; if this port has TLS, use mqtts://"
    is_explained = "certificate" in str(error)
    return "" if is_explained else "; it may need a client certificate that it trusts"


def _describe(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the broker's certificate is not trusted ({error.verify_message.rstrip('.')})"
    if isinstance(error, ssl.SSLError):
        words = (error.reason or "the connection was closed").lower().replace("_", " ")
        if "alert" in words and ("certificate" in words or "unknown ca" in words):
            return f"the broker needs a client certificate that it trusts ({words})"
        return f"TLS failed ({words})"
    if isinstance(error, TimeoutError):
        return "the host did not answer in time"
    return (error.strerror or quoted(str(error))).lower()


def _words(code: ReasonCode) -> str:
    return str(code).lower()
