"""The flags that say where results go."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.settings.access import AccessSettings
from fpopstream.connectors.core.settings.registry import ADDRESS_KEY
from fpopstream.connectors.core.settings.validation import (
    SettingError,
    Table,
    UnusableSetting,
    keys_of,
)
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.sinks import SINKS
from fpopstream.connectors.sinks.csv_tables import SegmentCsvSink
from fpopstream.connectors.sinks.stdout import CsvSinkFactory, StdoutSettings
from fpopstream.connectors.zeromq.settings import CurveSettings

from .format import FORMAT_HELP
from .groups import Decorator, flag_group
from .settings import FlagValues, flags_of, to_table, usage_error

EMIT_SECTION = "Logging in and encryption, for --emit"


def _emit_name(name: str) -> str:
    return name.replace("--", "--emit-")


# By the name of the command's argument. A source has the same flags without the prefix.
EMIT_FLAGS = {
    _emit_name(flag.name)[2:].replace("-", "_"): flag
    for flag in (*flags_of(AccessSettings), *flags_of(CurveSettings, ("curve",)))
}


def output_flags(csv_sink: CsvSinkFactory, csv_rows: str, summarize: bool = False) -> Decorator:
    """Add --format, --emit and --notify. The command gets the sinks' settings as `sinks`.

    `csv_rows` says in the help what `csv_sink` writes.
    """

    def build(
        format: str | None, emit: tuple[str, ...], notify: tuple[str, ...], **emit_values: Any
    ) -> list[SinkSettings]:
        given = {EMIT_FLAGS[name].name: value for name, value in emit_values.items() if value}
        return [
            StdoutSettings(format=format, csv_sink=csv_sink, summarize=summarize),
            *_load_emitters(emit, given),
            *(_load_sink({"notify": address}, "--notify") for address in notify),
        ]

    return flag_group(
        "sinks",
        "Output",
        build,
        format={
            "type": click.Choice(["text", "jsonl", "csv"]),
            "help": f"{FORMAT_HELP} CSV lists {csv_rows}.",
        },
        emit={
            "multiple": True,
            "metavar": "ADDRESS",
            "help": "Also send results to tcp://, mqtt://, http:// or alertmanager+http://. "
            "Repeatable. A secret address can be url-file:PATH or url-env:NAME.",
        },
        notify={
            "multiple": True,
            "metavar": "URL",
            "help": "Send a sentence on each change to a chat, phone or mailbox. URL is an Apprise "
            "address such as ntfys://TOPIC, or url-file:PATH or url-env:NAME. Repeatable.",
        },
        **{name: flag.spec | {"section": EMIT_SECTION} for name, flag in EMIT_FLAGS.items()},
    )


def _load_emitters(addresses: Sequence[str], given: FlagValues) -> list[SinkSettings]:
    """Each --emit-… flag goes to every address whose kind has that key."""
    sinks, unused = [], dict(given)
    for address in addresses:
        with _as_usage_error("--emit"):
            keys = keys_of(SINKS.kind_for_address(address))
        flags = [flag for flag in EMIT_FLAGS.values() if flag.keys[0] in keys]
        sinks.append(_load_sink({ADDRESS_KEY: address} | to_table(flags, given), "--emit"))
        for flag in flags:
            unused.pop(flag.name, None)
    if unused:
        raise usage_error(_emit_name(next(iter(unused))), "no --emit address has a use for it")
    return sinks


def _load_sink(table: Table, flag: str) -> SinkSettings:
    with _as_usage_error(flag):
        return SINKS.load_table(table)


@contextmanager
def _as_usage_error(flag: str) -> Iterator[None]:
    try:
        yield
    except UnusableSetting as error:
        raise ConnectorError(error.reason) from None
    except SettingError as error:
        is_address = error.key in (ADDRESS_KEY, "notify")
        raise usage_error(flag, error.reason if is_address else str(error)) from None


output_options = output_flags(SegmentCsvSink, "only segments")
summarized_output_options = output_flags(SegmentCsvSink, "only segments", summarize=True)
