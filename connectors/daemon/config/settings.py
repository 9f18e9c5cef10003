"""What a `watch` is to do, whether flags or a config file said it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import msgspec

from fpopstream.connectors.core.network.addresses import HostPort, parse_host_port
from fpopstream.connectors.core.settings.durations import Seconds, parse_seconds
from fpopstream.connectors.core.settings.validation import (
    MAX_SETTING,
    Count,
    FilePath,
    Flag,
    Inline,
    Parser,
    SettingError,
    Settings,
)
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.core.source import DEFAULT_MAX_MESSAGE, SourceSettings
from fpopstream.connectors.web.settings import PageSettings

from .rules import Rule

DEFAULT_CHECKPOINT_INTERVAL = 10.0  # seconds
DEFAULT_MAX_STREAMS = 100_000
DEFAULT_MAX_NAME = 512


class StoreSettings(Settings, frozen=True):
    store: Annotated[
        FilePath | None, Flag("Keep states and events here, and resume from it.", "FILE")
    ] = None
    checkpoint_every: Annotated[
        Annotated[float, msgspec.Meta(ge=0, le=MAX_SETTING)] | None,
        Flag(
            f"How often to commit to the store. Default: {DEFAULT_CHECKPOINT_INTERVAL:g}.",
            "SECONDS",
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.store in ("", "-"):
            raise SettingError("store", "give the name of the store's file")
        if self.store is None and self.checkpoint_every is not None:
            raise SettingError("checkpoint_every", "it needs a store (--store, or the key store)")

    @property
    def checkpoint_interval(self) -> float:
        every = self.checkpoint_every
        return DEFAULT_CHECKPOINT_INTERVAL if every is None else every


class Limits(Settings, frozen=True):
    """Bounds on what senders can make a `watch` hold."""

    section = "Limits"

    max_streams: Annotated[
        Count,
        Flag(f"Refuse new streams while this many are open. Default: {DEFAULT_MAX_STREAMS:,}."),
    ] = DEFAULT_MAX_STREAMS
    max_name: Annotated[
        Count, Flag(f"Characters in a stream's name. Default: {DEFAULT_MAX_NAME:,}.")
    ] = DEFAULT_MAX_NAME
    max_message: Annotated[
        Count, Flag(f"Bytes in a message. Default: {DEFAULT_MAX_MESSAGE:,}.")
    ] = DEFAULT_MAX_MESSAGE
    retire_after: Annotated[
        Annotated[float, msgspec.Meta(gt=0, le=MAX_SETTING)] | None,
        Flag("End a stream that has been idle this long. Default: never.", "SECONDS"),
    ] = None


class DaemonSettings(StoreSettings, frozen=True):
    """The settings for which a flag overrides the config file."""

    metrics: Annotated[
        HostPort | None, Parser(parse_host_port), Flag("Serve /metrics and /health.", "[HOST:]PORT")
    ] = None
    page: Annotated[PageSettings, Inline()] = msgspec.field(default_factory=PageSettings)
    limits: Limits = msgspec.field(default_factory=Limits)
    silent_after: Annotated[
        Annotated[float, msgspec.Meta(gt=0, le=MAX_SETTING)] | None,
        Flag("Report a stream that has sent no value for this long, and its return.", "SECONDS"),
    ] = None
    retention: Annotated[
        Seconds | None,
        Parser(parse_seconds),
        Flag("Delete events and ended streams this old, such as 90d. Default: never.", "DURATION"),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.retention is not None and self.store is None:
            raise SettingError("retention", "it needs a store (--store, or the key store)")
        if self.retention is not None and self.retention <= 0:
            raise SettingError("retention", "it must be above 0; leave it out to keep everything")
        retire_after = self.limits.retire_after
        if self.silent_after and retire_after and retire_after <= self.silent_after:
            reason = "it must be less than retire_after, or a stream ends before it is reported"
            raise SettingError("silent_after", reason)


@dataclass(frozen=True)
class DaemonConfig:
    """All the validated settings of a `watch`. It holds nothing open, and compares by value."""

    sources: Sequence[SourceSettings]
    rules: Sequence[Rule]
    sinks: Sequence[SinkSettings]
    settings: DaemonSettings
