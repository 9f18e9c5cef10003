"""`fpopstream inspect`."""

import click
import msgspec

from fpopstream.connectors.cli.flags.format import format_option
from fpopstream.connectors.cli.flags.recording import parse_file
from fpopstream.connectors.cli.flags.source import reading_options
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.settings.reading import ReadSettings
from fpopstream.connectors.core.text import printable_json
from fpopstream.connectors.reader import inspect_file
from fpopstream.connectors.sinks.stdout import is_text_format, print_text


@click.command(cls=SectionedCommand)
@click.argument("file", type=parse_file)
@format_option("text", "jsonl")
@reading_options
def inspect(file: str, format: str | None, reading: ReadSettings) -> None:
    """Show how a file is read, and the flags that change that.

    It shows the layout, the time, the streams with their units and gaps, and the first rows. Of a
    huge file it reads only the start.
    """
    facts = inspect_file(file, reading.columns)
    if is_text_format(format):
        from fpopstream.connectors.cli.inspection_text import format_inspection  # loads rich

        print_text(format_inspection(facts))
    else:
        click.echo(printable_json(msgspec.json.encode(facts)))
    if facts.error:
        raise ConnectorError(facts.error)
