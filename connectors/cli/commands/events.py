"""`fpopstream events`."""

import os
import re

import click

from fpopstream._internal import EVENT_KINDS, STRAY_BYTES
from fpopstream.connectors.cli.flags.output import Output, output_flags
from fpopstream.connectors.cli.help import Sectioned
from fpopstream.connectors.core.text import is_number, parse_number
from fpopstream.connectors.reader import as_seconds
from fpopstream.connectors.sinks.formats import event_table
from fpopstream.connectors.store.opening import read_store


def _moment(text: str) -> float:
    number = int(text) if re.fullmatch("[0-9]{1,30}", text) else None
    seconds = as_seconds(number or (parse_number(text) if is_number(text) else text))
    if seconds is None:
        raise click.BadParameter(f"{text!r} is not a number, or a date like 2025-03-01T10:00:00Z")
    return seconds


def _name(text: str) -> str:
    return os.fsencode(text).decode(errors=STRAY_BYTES)


@click.command(cls=Sectioned)
@click.argument("store")
@click.option(
    "--stream", "streams", type=_name, multiple=True, metavar="NAME", help="May be repeated."
)
@click.option(
    "--kind", "kinds", type=click.Choice(EVENT_KINDS), multiple=True, help="May be repeated."
)
@click.option("--since", type=_moment, metavar="TIME", help="Changes at this time or later.")
@click.option("--until", type=_moment, metavar="TIME", help="Changes before this time.")
@output_flags(event_table, "events")
def events(
    store: str,
    streams: tuple[str, ...],
    kinds: tuple[str, ...],
    since: float | None,
    until: float | None,
    output: Output,
) -> None:
    """List the events that `watch` or `replay` kept with --store.

    It may run beside them, and shows what their last checkpoint holds.
    """
    with read_store(store) as opened, output as sinks:
        for stream, event in opened.events(streams, kinds, since, until) if opened else ():
            for sink in sinks:
                sink(stream, event)
