"""Results for people: a line per event, and a table per segmentation."""

import io
import math
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fpopstream import Event, Segmentation

from .sinks import Report, Sink
from .text import printable

COLOURS = {"detected": "yellow", "moved": "cyan", "retracted": "magenta", "confirmed": "green"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # the command decides how that ends, not rich


def terminal(file: TextIO) -> Sink:
    if isinstance(file, io.TextIOWrapper):
        file.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    console = _Console(file=file, highlight=False, markup=False, emoji=False)

    def show(stream: str, report: Report) -> None:
        name = printable(stream)
        if isinstance(report, Event):
            console.print(_event_line(name, report), soft_wrap=True)
        else:
            console.print(_heading(name, report), soft_wrap=True)
            console.print(_table(report))

    return show


def _level(value: float, shift: float) -> str:
    """Enough digits to show `shift` on top of any offset."""
    ratio = abs(value / shift) if shift else 1.0
    return f"{value:.{3 + math.ceil(math.log10(min(max(ratio, 10), 1e14)))}g}"


def _event_line(name: str, event: Event) -> Text:
    shift = event.after - event.before
    when = "" if event.time is None else f" ({printable(str(event.time))})"
    forced = ", not proven" if event.kind == "confirmed" and not event.proven else ""
    return Text.assemble(
        (f"{event.kind:9}", f"bold {COLOURS[event.kind]}"),
        f"  {name} #{event.id} at {event.index}{when}: ",
        f"{_level(event.before, shift)} -> {_level(event.after, shift)}",
        (f"  ({event.seen - event.index} observations on{forced})", "dim"),
    )


def _heading(name: str, result: Segmentation) -> Text:
    count, model = len(result.changepoints), result.model
    return Text.assemble(
        (f"\n{name}: {count} change{'' if count == 1 else 's'}", "bold"),
        f" in {result.observations:,} observations",
        f" (sigma {model.sigma:.4g}, penalty {model.penalty:.4g}",
        ", exact)" if result.exact else ", not exact)",
    )


def _table(result: Segmentation) -> Table:
    timed = any(segment.start_time is not None for segment in result.segments)
    levels = [segment.parameter for segment in result.segments]
    spread = max(levels, default=0) - min(levels, default=0)
    table = Table(box=box.SIMPLE_HEAD)
    for heading in ("start", "end", "mean", *(("from", "to") if timed else ())):
        table.add_column(heading, justify="right", overflow="fold")
    for segment in result.segments:
        times = (segment.start_time, segment.end_time) if timed else ()
        table.add_row(
            str(segment.start),
            str(segment.end),
            _level(segment.parameter, spread),
            *("" if time is None else printable(str(time)) for time in times),
        )
    return table
