"""Results as text for people: a line for each event, and a table for each segmentation."""

import io
import math
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fpopstream import Event, Segmentation
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.core.text import printable

from .sparkline import sparkline

COLOURS = {"detected": "yellow", "moved": "cyan", "retracted": "magenta", "confirmed": "green"}
MAX_CHANNELS_SHOWN = 4


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit; the command chooses its own status


class TerminalSink(Sink):
    def __init__(self, file: TextIO) -> None:
        if isinstance(file, io.TextIOWrapper):
            file.reconfigure(errors="backslashreplace")  # the encoding may lack a name's letters
        self._console = _Console(file=file, highlight=False, markup=False, emoji=False)

    def send(self, results: Sequence[Result]) -> None:
        for stream, report in results:
            if isinstance(report, Event):
                self._console.print(_event_line(printable(stream), report), soft_wrap=True)
            else:
                self._print_segmentation(printable(stream), report)

    def _print_segmentation(self, name: str, result: Segmentation) -> None:
        console = self._console
        console.print(_heading(name, result), soft_wrap=True)
        if result.segments and console.options.encoding.startswith("utf"):
            values = result._series.values  # None for a live stream, which keeps only its levels
            console.print(
                sparkline(_sample_levels(result) if values is None else values, console.width)
            )
        console.print(_segment_table(result))


def _sample_levels(result: Segmentation) -> list[Any]:
    """Return the parameter at a fixed number of evenly spaced indices."""
    starts = [segment.start for segment in result.segments]
    places = np.linspace(starts[0], result.observations - 1, 2000)
    return [result.segments[k].parameter for k in np.searchsorted(starts, places, "right") - 1]


def _format_level(value: float, shift: float) -> str:
    """Format a value with enough digits to show a change of size `shift` in it."""
    ratio = abs(value / shift) if shift else 1.0
    return f"{value:.{3 + math.ceil(math.log10(min(max(ratio, 10), 1e14)))}g}"


def _format_parameter(value: Any, shift: Any) -> str:
    if not isinstance(value, tuple):
        return _format_level(value, shift)
    shown = ", ".join(map(_format_level, value[:MAX_CHANNELS_SHOWN], shift))
    return f"[{shown}{', …' * (len(value) > MAX_CHANNELS_SHOWN)}]"


def _format_shares(shares: dict[str, float] | None) -> str:
    """List the channels that account for most of a change."""
    largest = sorted((shares or {}).items(), key=lambda item: -item[1])[:MAX_CHANNELS_SHOWN]
    return ", ".join(f"{printable(name)} {share:.0%}" for name, share in largest if share >= 0.005)


def _event_line(name: str, event: Event) -> Text:
    shift = np.subtract(event.after, event.before).tolist()
    when = "" if event.time is None else f" ({printable(str(event.time))})"
    forced = ", not proven" if event.kind == "confirmed" and not event.proven else ""
    delay = event.seen - event.index
    detail = _format_shares(event.shares) or printable(event.state or "")
    return Text.assemble(
        (f"{event.kind:9}", f"bold {COLOURS[event.kind]}"),
        f"  {name} #{event.id} at {event.index}{when}: ",
        f"{_format_parameter(event.before, shift)} -> {_format_parameter(event.after, shift)}",
        f", {detail}" if detail else "",
        (f"  ({abs(event.sigmas):.3g} sigma, {delay} observations on{forced})", "dim"),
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


def _segment_table(result: Segmentation) -> Table:
    segments = result.segments
    spread = np.ptp([segment.parameter for segment in segments] or [0], axis=0).tolist()
    columns = {
        "start": [str(s.start) for s in segments],
        "end": [str(s.end) for s in segments],
        result.model.parameter_name: [_format_parameter(s.parameter, spread) for s in segments],
        "state": [printable(s.state or "") + " (forced)" * s.forced for s in segments],
        "moved": [_format_shares(s.shares) for s in segments],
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
