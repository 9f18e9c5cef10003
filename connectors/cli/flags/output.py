"""The flags that say where results go."""

import click

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.registry import ADDRESS_KEY
from fpopstream.connectors.core.settings import SettingError, UnusableSetting
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.sinks import SINKS
from fpopstream.connectors.sinks.csv_tables import SegmentCsvSink
from fpopstream.connectors.sinks.stdout import CsvSinkFactory, StdoutSettings

from .groups import Decorator, flag_group


def output_flags(csv_sink: CsvSinkFactory, csv_rows: str, summarize: bool = False) -> Decorator:
    """Add --format and --emit. The command gets a list of the sinks' settings as `sinks`.

    `csv_rows` says in the help what `csv_sink` writes.
    """

    def build(format: str | None, emit: SinkSettings | None) -> list[SinkSettings]:
        stdout = StdoutSettings(format=format, csv_sink=csv_sink, summarize=summarize)
        return [stdout] if emit is None else [stdout, emit]

    return flag_group(
        "sinks",
        "Output",
        build,
        format={
            "type": click.Choice(["text", "jsonl", "csv"]),
            "help": f"Default: text on a terminal, and JSON Lines otherwise. CSV lists {csv_rows}.",
        },
        emit={
            "type": _load_sink,
            "metavar": "ADDRESS",
            "help": "Also publish results here, with the stream as topic.",
        },
    )


def _load_sink(address: str) -> SinkSettings:
    try:
        return SINKS.load_table({ADDRESS_KEY: address})
    except UnusableSetting as error:
        raise ConnectorError(error.reason) from None
    except SettingError as error:
        raise click.BadParameter(error.reason if error.key == ADDRESS_KEY else str(error)) from None


output_options = output_flags(SegmentCsvSink, "only segments")
summarized_output_options = output_flags(SegmentCsvSink, "only segments", summarize=True)
