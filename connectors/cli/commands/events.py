"""`fpopstream events`."""

import click

from fpopstream._internal import EVENT_KINDS
from fpopstream.connectors.cli.flags.output import output_flags
from fpopstream.connectors.cli.flags.store import parse_name, parse_time
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.core.results import SILENCE_KINDS, Result
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.daemon.detection.saved_settings import saved_timeline
from fpopstream.connectors.sinks.csv_tables import EventCsvSink
from fpopstream.connectors.sinks.group import open_sinks
from fpopstream.connectors.store.opening import read_store


@click.command(cls=SectionedCommand)
@click.argument("store")
@click.option(
    "--stream",
    "streams",
    type=parse_name,
    multiple=True,
    metavar="NAME",
    help="Only the events of this stream. Repeatable.",
)
@click.option(
    "--kind",
    "kinds",
    type=click.Choice([*EVENT_KINDS, *SILENCE_KINDS]),
    multiple=True,
    help="Only the events of this kind. Repeatable.",
)
@click.option(
    "--since",
    type=parse_time,
    metavar="TIME",
    help="Only changes at this time or later, such as 2025-03-01.",
)
@click.option("--until", type=parse_time, metavar="TIME", help="Only changes before this time.")
@output_flags(EventCsvSink, "events")
def events(
    store: str,
    streams: tuple[str, ...],
    kinds: tuple[str, ...],
    since: float | None,
    until: float | None,
    sinks: list[SinkSettings],
) -> None:
    """List the events that `watch` or `replay` kept with --store.

    It may run beside them, and shows what their last checkpoint holds.
    """
    with read_store(store) as opened, open_sinks(sinks) as sink:
        if opened is None:
            return
        with_slopes = set()
        for stream, event in opened.events(streams, kinds, since, until):
            if event.slope_after is not None and stream not in with_slopes:
                with_slopes.add(stream)
                if (saved := opened.stream(stream)) and (timeline := saved_timeline(saved)):
                    sink.set_time_scale(stream, timeline)
            sink.send([Result(stream, event)])
