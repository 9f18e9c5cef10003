"""The input of the commands that read the past: a file, or the history that a server keeps."""

import functools
import os
from typing import Any, Protocol, cast, runtime_checkable

import click

from fpopstream.connectors.core.network.secrets import redact_url
from fpopstream.connectors.core.settings.reading import ReadSettings
from fpopstream.connectors.core.settings.registry import wrong_kind_reason
from fpopstream.connectors.core.source import SourceSettings
from fpopstream.connectors.reader import Recording
from fpopstream.connectors.sources import SOURCES
from fpopstream.connectors.sources.file import FileSourceSettings, RecordingSettings

from .groups import Command
from .settings import FlagValues, flags_of, load_flags, settings_flags, usage_error
from .source import load_source


@runtime_checkable
class Recorded(Protocol):
    """Observations of the past. A kind of source with these methods works in these commands."""

    def load(self) -> Recording:
        """Read all the observations into memory."""

    def as_replay(self, speed: float | None) -> SourceSettings:
        """Return a source that plays them once, and ends."""


SERVER_KINDS = [kind for kind in SOURCES.kinds if issubclass(kind, Recorded)]


def recording_argument(command: Command) -> Command:
    """Add the argument FILE and the flags for reading it. The command gets them as `recorded`."""

    @functools.wraps(command)
    def wrapper(file: str, input_flags: FlagValues, **arguments: Any) -> None:
        command(recorded=_load_recorded(file, input_flags), **arguments)

    with_flags = settings_flags("input_flags", ReadSettings, *SERVER_KINDS)(wrapper)
    return click.argument("file")(with_flags)


def parse_file(path: str) -> str:
    """The click type of a FILE that cannot be an address, which might hold a password."""
    if _is_address(path):
        raise click.BadParameter(f"this command reads a file, not {redact_url(path)}")
    return path


def _load_recorded(address: str, given: FlagValues) -> Recorded:
    if any(kind.accepts(address) for kind in SERVER_KINDS):
        return cast(Recorded, load_source(address, given))
    if _is_address(address):
        examples = " or ".join(kind.example for kind in SERVER_KINDS)
        raise click.UsageError(
            f"{redact_url(address)} is not a file, or an address like {examples}"
        )
    file_flags = {flag.name for flag in flags_of(ReadSettings)}
    for kind in SERVER_KINDS:
        for flag in flags_of(kind):
            if flag.name in given and flag.name not in file_flags:
                raise usage_error(flag.name, wrong_kind_reason(kind, FileSourceSettings))
    return RecordingSettings(address, load_flags(ReadSettings, given))


def _is_address(text: str) -> bool:
    return "://" in text and not os.path.exists(text)
