"""`fpopstream events`."""

import csv
import io
import json
import os
import re
import sys
from typing import Any

import click

from fpopstream import Event
from fpopstream._events import KINDS

from ..daemon.moments import as_seconds
from ..daemon.store_file import read_store
from ..sinks import Report, Sink, _inert
from ..text import STRAY_BYTES, is_number, parse_number
from .output_flags import Output, output_options


def _moment(text: str) -> float:
    number = int(text) if re.fullmatch("[0-9]{1,30}", text) else None
    seconds = as_seconds(number or (parse_number(text) if is_number(text) else text))
    if seconds is None:
        raise click.BadParameter(f"{text!r} is not a number, or a date like 2025-03-01T10:00:00Z")
    return seconds


def _name(text: str) -> str:
    return os.fsencode(text).decode(errors=STRAY_BYTES)


def _event_table() -> Sink:
    """CSV with a row per event. What there is one of for each channel is JSON in one cell."""

    def write_row(cells: list[Any]) -> None:
        text = io.StringIO()
        spelled = (json.dumps(c) if isinstance(c, tuple | dict) else c for c in cells)
        csv.writer(text, lineterminator="\n").writerow(map(_inert, spelled))
        sys.stdout.buffer.write(text.getvalue().encode())
        sys.stdout.buffer.flush()

    def write(stream: str, event: Report) -> None:
        write_row([stream, *(getattr(event, name) for name in Event.__struct_fields__)])

    write_row(["stream", *Event.__struct_fields__])
    return write


@click.command()
@click.argument("store")
@click.option(
    "--stream", "streams", type=_name, multiple=True, metavar="NAME", help="May be repeated."
)
@click.option("--kind", "kinds", type=click.Choice(KINDS), multiple=True, help="May be repeated.")
@click.option("--since", type=_moment, metavar="TIME", help="Changes at this time or later.")
@click.option("--until", type=_moment, metavar="TIME", help="Changes before this time.")
@output_options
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
        if click.get_current_context().params["format"] == "csv":
            sinks.append(_event_table())  # the usual table has only segments
        for stream, event in opened.events(streams, kinds, since, until) if opened else ():
            for sink in sinks:
                sink(stream, event)
