"""Results as text for people: a line for each event, and a table for each segmentation."""

import io
import math
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np
from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

from fpopstream import Event, Segment, Segmentation
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.core.times import TimeScale

from .slopes import choose_unit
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
        self._scales: dict[str, TimeScale] = {}  # each is kept until its stream's segmentation

    def set_time_scale(self, stream: str, scale: TimeScale) -> None:
        self._scales[stream] = scale

    def send(self, results: Sequence[Result]) -> None:
        for stream, report in results:
            if isinstance(report, Event):
                line = _event_line(printable(stream), report, self._scales.get(stream))
                self._console.print(line, soft_wrap=True)
            else:
                self._print_segmentation(printable(stream), report, self._scales.pop(stream, None))

    def _print_segmentation(self, name: str, result: Segmentation, scale: TimeScale | None) -> None:
        console = self._console
        console.print(_heading(name, result), soft_wrap=True)
        if result.segments and console.options.encoding.startswith("utf"):
            values = result._series.values  # None for a live stream, which keeps only its fit
            console.print(
                sparkline(_sample_fit(result, scale) if values is None else values, console.width)
            )
        columns = _segment_columns(result, scale)
        if "aspect" in columns and not self._fits(_table(columns)):
            columns.pop("to", None)  # the next row's "from" says nearly the same
        console.print(_table(columns))

    def _fits(self, table: Table) -> bool:
        console = self._console
        roomy = console.options.update_width(console.width + 1)
        return Measurement.get(console, roomy, table).maximum <= console.width


def _sample_fit(result: Segmentation, scale: TimeScale | None) -> Any:
    """Return the fitted parameter at a fixed number of evenly spaced indices."""
    segments = result.segments
    starts = np.array([segment.start for segment in segments])
    places = np.linspace(starts[0], result.observations - 1, 2000)
    owners = np.searchsorted(starts, places, "right") - 1
    levels = np.array([segments[k].parameter for k in owners])
    if segments[0].slope is None:
        return levels
    rises = {k: _rise_per_observation(segments[k], scale) for k in set(owners)}
    return levels + np.array([rises[k] for k in owners]) * (places - starts[owners])


def _rise_per_observation(segment: Segment, scale: TimeScale | None) -> float:
    if scale is None or not scale.along_time:
        return segment.slope or 0
    return (segment.slope or 0) * scale.duration(segment) / max(segment.end - segment.start - 1, 1)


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


def _format_change(event: Event, scale: TimeScale | None) -> str:
    """Say what changed. If the model has two aspects, name both, and first the one that changed."""
    shift = np.subtract(event.after, event.before).tolist()
    if event.slope_before is not None and event.slope_after is not None:
        unit = choose_unit([event.slope_before, event.slope_after], scale)
        before, after = unit.number(event.slope_before), unit.number(event.slope_after)
        other = f"trend {before} -> {after} {unit.name}"
    elif event.spread_before is not None and event.spread_after is not None:
        other = f"spread {event.spread_before:.3g} -> {event.spread_after:.3g}"
    else:
        return (
            f"{_format_parameter(event.before, shift)} -> {_format_parameter(event.after, shift)}"
        )
    if event.aspect != "level":  # the shift is only noise, so it needs few digits
        shift = max(100 * abs(shift), 1e-8 * abs(event.after))
    level = f"level {_format_level(event.before, shift)} -> {_format_level(event.after, shift)}"
    return f"{level}, {other}" if event.aspect == "level" else f"{other}, {level}"


def _event_line(name: str, event: Event, scale: TimeScale | None) -> Text:
    when = "" if event.time is None else f" ({printable(str(event.time))})"
    forced = ", not proven" if event.kind == "confirmed" and not event.proven else ""
    delay = event.seen - event.index
    detail = _format_shares(event.shares) or printable(event.state or "")
    return Text.assemble(
        (f"{event.kind:9}", f"bold {COLOURS[event.kind]}"),
        f"  {name} #{event.id} at {event.index}{when}: ",
        _format_change(event, scale),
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


def _segment_columns(result: Segmentation, scale: TimeScale | None) -> dict[str, list[str]]:
    """Return the table's cells by heading, without the columns that would be empty."""
    segments = result.segments
    slopes = [s.slope for s in segments if s.slope is not None]
    spreads = [s.spread for s in segments if s.spread is not None]
    unit = choose_unit(slopes, scale)
    extent = np.ptp([segment.parameter for segment in segments] or [0], axis=0).tolist()
    columns: dict[str, list[str]] = {
        "start": [str(s.start) for s in segments],
        "end": [str(s.end) for s in segments],
        result.model.parameter_name: [_format_parameter(s.parameter, extent) for s in segments],
        "slope": [f"{unit.number(slope)} {unit.name}" for slope in slopes],
        "spread": [f"{spread:.3g}" for spread in spreads],
        "aspect": [s.aspect or "" for s in segments if slopes or spreads],
        "state": [printable(s.state or "") + " (forced)" * s.forced for s in segments],
        "moved": [_format_shares(s.shares) for s in segments],
        "from": ["" if s.start_time is None else printable(str(s.start_time)) for s in segments],
        "to": ["" if s.end_time is None else printable(str(s.end_time)) for s in segments],
    }
    return {heading: cells for heading, cells in columns.items() if any(cells)}


def _table(columns: dict[str, list[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for heading in columns:
        table.add_column(heading, justify="right", overflow="fold")
    for row in zip(*columns.values(), strict=True):
        table.add_row(*row)
    return table
