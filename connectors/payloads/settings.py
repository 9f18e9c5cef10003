"""The settings that choose a payload. A source includes one of these groups in its own."""

from dataclasses import replace
from typing import Annotated

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.payload import Payload
from fpopstream.connectors.core.settings.reading import ReadSettings
from fpopstream.connectors.core.settings.validation import Flag, OneOf

from . import PAYLOADS


class PayloadSettings(ReadSettings, frozen=True):
    """A payload, and all the options for reading a file."""

    payload: Annotated[
        str,
        OneOf(tuple(PAYLOADS)),
        Flag("Lines of text (the default), or packed little-endian doubles."),
    ] = "text"
    stamp: Annotated[bool, Flag("Give a value without a time its time of arrival.")] = False

    def __post_init__(self) -> None:
        self.create_payload(IngestStats())  # the payload rejects options that it cannot follow

    def create_payload(self, stats: IngestStats) -> Payload:
        return PAYLOADS[self.payload](self.columns, stats)


class MessageSettings(PayloadSettings, frozen=True):
    """For a source of messages, which have no header or delimiter, and never stop a run."""

    def __post_init__(self) -> None:
        given = self.columns
        choice = Columns(given.value, given.time, given.key, given.weight, given.channels)
        choice = replace(
            choice, decimal=given.decimal, missing=given.missing, streams=given.streams
        )
        if given not in (choice, replace(choice, on_error="skip")):
            raise ValueError(
                "of the options for reading, a socket takes only the choice of columns and "
                "streams, the decimal mark and the codes for a missing value"
            )
        super().__post_init__()
