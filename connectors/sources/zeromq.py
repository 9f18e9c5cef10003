"""A ZeroMQ socket as a source: tcp://HOST:PORT or ipc://PATH."""

import functools
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Annotated, Literal

import msgspec

from fpopstream.connectors.core.settings.validation import Count, Flag, Inline
from fpopstream.connectors.core.source import Source, SourceContext, SourceSettings
from fpopstream.connectors.payloads.settings import MessageSettings
from fpopstream.connectors.zeromq.address import EXAMPLE, LABEL, SCHEMES, Address, warn_if_exposed
from fpopstream.connectors.zeromq.settings import CurveSettings

DEFAULT_BACKLOG = 64 << 20  # bytes; about a million short messages, which take seconds to work off

Bytes = Annotated[int, msgspec.Meta(ge=0, le=1 << 40)]


class ZeroMQSourceSettings(SourceSettings, frozen=True):
    schemes, label, example = SCHEMES, LABEL, EXAMPLE
    section = "Socket"

    address: Address
    socket: Annotated[Literal["sub", "pull"], Flag("The type of ZeroMQ socket. Default: sub.")] = (
        "sub"
    )
    bind: Annotated[bool, Flag("Bind the address rather than connect to it.")] = False
    topics: Annotated[
        tuple[str, ...],
        Flag("Read only this ZeroMQ prefix or MQTT filter. Repeatable.", name="--topic"),
    ] = ()
    queue: Annotated[
        Count | None,
        Flag("Messages that may wait, from each sender. Default: 10,000, or 2,000 of f64."),
    ] = None
    backlog: Annotated[
        Bytes | None,
        Flag("Bytes to read ahead while behind. Default: 64 MiB for pull, 0 for sub.", "BYTES"),
    ] = None
    curve: CurveSettings | None = None
    decoding: Annotated[MessageSettings, Inline()] = msgspec.field(default_factory=MessageSettings)

    def __post_init__(self) -> None:
        if self.topics and self.socket == "pull":
            raise ValueError("a PULL socket takes every message, so it has no topics")

    @property
    def store_key(self) -> str:
        """All sockets share one key, so that a stream can move between them and keep its `seq`."""
        return "sockets"

    @property
    def stamps(self) -> bool:
        return self.decoding.stamp

    def check(self) -> None:
        if self.bind and self.curve is None:
            warn_if_exposed(self.address)

    @contextmanager
    def open(self, context: SourceContext) -> Iterator[Source]:
        import zmq

        from fpopstream.connectors.zeromq.connection import open_connection
        from fpopstream.connectors.zeromq.receiver import Receiver, configure_receiver

        payload = self.decoding.create_payload(context.stats)
        configure = functools.partial(
            configure_receiver,
            topics=self.topics,
            queue_size=self.queue or payload.queue_size,
            max_message=context.max_message,
        )
        socket_type = zmq.PULL if self.socket == "pull" else zmq.SUB
        default_backlog = DEFAULT_BACKLOG if self.socket == "pull" else 0
        backlog = default_backlog if self.backlog is None else self.backlog
        with (
            open_connection(
                socket_type, self.address, self.bind, 0, self.curve, context.stats, configure
            ) as connection,
            closing(Receiver(connection, payload, context, backlog)) as receiver,
        ):
            yield receiver
