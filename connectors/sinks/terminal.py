"""Results for people: a line per event, and a table per segmentation."""

import io
import math
from typing import Any, TextIO

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fpopstream import Event, Segmentation
from fpopstream.connectors.core.text import printable

from .formats import Report, Sink
from .sparkline import sketch

COLOURS = {"detected": "yellow", "moved": "cyan", "retracted": "magenta", "confirmed": "green"}
MOST_SHOWN = 4  # channels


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
            if report.segments and console.options.encoding.startswith("utf"):
                values = report._series.values  # a live stream has kept only its levels
                console.print(sketch(_levels(report) if values is None else values, console.width))
            console.print(_table(report))

    return show


def _levels(result: Segmentation) -> list[Any]:
    """The parameter at evenly spaced indices, however long the stream."""
    starts = [segment.start for segment in result.segments]
    places = np.linspace(starts[0], result.observations - 1, 2000)
    return [result.segments[k].parameter for k in np.searchsorted(starts, places, "right") - 1]


def _level(value: float, shift: float) -> str:
    """Enough digits to show `shift` on top of any offset."""
    ratio = abs(value / shift) if shift else 1.0
    return f"{value:.{3 + math.ceil(math.log10(min(max(ratio, 10), 1e14)))}g}"


def _parameter(value: Any, shift: Any) -> str:
    if not isinstance(value, tuple):
        return _level(value, shift)
    shown = ", ".join(map(_level, value[:MOST_SHOWN], shift))
    return f"[{shown}{', …' * (len(value) > MOST_SHOWN)}]"


def _movers(shares: dict[str, float] | None) -> str:
    largest = sorted((shares or {}).items(), key=lambda item: -item[1])[:MOST_SHOWN]
    return ", ".join(f"{printable(name)} {share:.0%}" for name, share in largest if share >= 0.005)


def _event_line(name: str, event: Event) -> Text:
    shift = np.subtract(event.after, event.before).tolist()
    when = "" if event.time is None else f" ({printable(str(event.time))})"
    forced = ", not proven" if event.kind == "confirmed" and not event.proven else ""
    wait = event.seen - event.index
    detail = _movers(event.shares) or printable(event.state or "")
    return Text.assemble(
        (f"{event.kind:9}", f"bold {COLOURS[event.kind]}"),
        f"  {name} #{event.id} at {event.index}{when}: ",
        f"{_parameter(event.before, shift)} -> {_parameter(event.after, shift)}",
        f", {detail}" if detail else "",
        (
            f"  ({abs(event.sigmas):.3g} sigma, {wait} observations on{forced})",
            "dim",
        ),
    )


def _heading(name: str, result: Segmentation) -> Text:
    count, model = len(result.changepoints), result.model
    graph = getattr(model, "graph", None)
    keys = [*model.estimable, *(() if graph and graph.edges else ("penalty",))]
    numbers = [f"{key} {x:.4g}" for key in keys if isinstance(x := getattr(model, key), float)]
    return Text.assemble(
        (f"\n{name}: {count} change{'' if count == 1 else 's'}", "bold"),
        f" in {result.observations:,} observations",
        f" ({', '.join([model.kind, *numbers, 'exact' if result.exact else 'not exact'])})",
    )


def _table(result: Segmentation) -> Table:
    segments = result.segments
    spread = np.ptp([segment.parameter for segment in segments] or [0], axis=0).tolist()
    columns = {
        "start": [str(s.start) for s in segments],
        "end": [str(s.end) for s in segments],
        result.model.parameter_name: [_parameter(s.parameter, spread) for s in segments],
        "state": [printable(s.state or "") + " (forced)" * s.forced for s in segments],
        "moved": [_movers(s.shares) for s in segments],
        "from": ["" if s.start_time is None else printable(str(s.start_time)) for s in segments],
        "to": ["" if s.end_time is None else printable(str(s.end_time)) for s in segments],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    table = Table(box=box.SIMPLE_HEAD)
    for heading in columns:
        table.add_column(heading, justify="right", overflow="fold")
    for row in zip(*columns.values(), strict=True):
        table.add_row(*row)
    return table
