"""Results as text for people: a line for each event, and a table for each segmentation."""

import io
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TextIO

import numpy as np
from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

from fpopstream import Adaptive, Event, Segment, Segmentation
from fpopstream._internal import PER_OBSERVATION, PER_UNIT_OF_TIME, SlopeUnit, natural_unit
from fpopstream.connectors.core.parsing.times import TimeScale
from fpopstream.connectors.core.results import SILENCE_KINDS, Result
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.reader import Timeline

from .feed_kind import describe_feed
from .sparkline import sparkline
from .unit_labels import description_with_unit, heading_with_unit

COLOURS = {
    "detected": "yellow",
    "moved": "cyan",
    "retracted": "magenta",
    "confirmed": "green",
    "silent": "red",
    "resumed": "green",
}
MAX_CHANNELS_SHOWN = 4
# The columns to leave out, in this order, while a table is too wide. The next row's "from" says
# nearly the same as "to", and its "start" the same as "end".
SPARE_COLUMNS = ("evidence", "to", "end", "sigmas")


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit; the command chooses its own status


class TerminalSink(Sink):
    def __init__(self, file: TextIO) -> None:
        if isinstance(file, io.TextIOWrapper):
            file.reconfigure(errors="backslashreplace")  # the encoding may lack a name's letters
        self._console = _Console(file=file, highlight=False, markup=False, emoji=False)
        self._scales: dict[str, TimeScale] = {}  # each is kept until its stream's segmentation
        self._units: dict[str, str] = {}  # likewise

    def set_time_scale(self, stream: str, scale: TimeScale) -> None:
        self._scales[stream] = scale

    def set_units(self, units: Mapping[str, str]) -> None:
        self._units.update(units)

    def send(self, results: Sequence[Result]) -> None:
        for stream, report in results:
            if isinstance(report, Event):
                scale, unit = self._scales.get(stream), self._units.get(stream)
                self._console.print(
                    _event_line(printable(stream), report, scale, unit), soft_wrap=True
                )
            else:
                scale, unit = self._scales.pop(stream, None), self._units.pop(stream, None)
                self._print_segmentation(printable(stream), report, scale, unit)

    def _print_segmentation(
        self, name: str, result: Segmentation, scale: TimeScale | None, unit: str | None
    ) -> None:
        console = self._console
        if isinstance(result.model, Adaptive):  # whose axis is learnt
            scale = (scale or Timeline(along_time=True)) if result.model.axis == "time" else None
        console.print(_heading(name, result), soft_wrap=True)
        if result.segments and console.options.encoding.startswith("utf"):
            values = result._series.values  # None for a live stream, which keeps only its fit
            console.print(
                sparkline(_sample_fit(result, scale) if values is None else values, console.width)
            )
        columns = {
            printable(heading_with_unit(heading, unit)): cells
            for heading, cells in _segment_columns(result, scale).items()
        }
        for heading in SPARE_COLUMNS:
            if columns.keys() & {"aspect", "sigmas"} and not self._fits(_table(columns)):
                columns.pop(heading, None)
        console.print(_table(columns))

    def _fits(self, table: Table) -> bool:
        console = self._console
        roomy = console.options.update_width(console.width + 1)
        return Measurement.get(console, roomy, table).maximum <= console.width


def _choose_unit(slopes: Sequence[float], scale: TimeScale | None) -> SlopeUnit:
    if scale is None or not (spacing := scale.spacing):
        return PER_UNIT_OF_TIME if scale and scale.along_time else PER_OBSERVATION
    per_second = 1 if scale.along_time else 1 / spacing
    unit = natural_unit([slope * per_second for slope in slopes], spacing)
    return SlopeUnit(unit.name, unit.factor * per_second)


def _table_unit(result: Segmentation, scale: TimeScale | None) -> SlopeUnit:
    slopes = np.ravel([s.slope for s in result.segments if s.slope is not None]).tolist()
    if not (slopes and scale and isinstance(result.model, Adaptive)):
        return _choose_unit(slopes, scale)
    longest = max(result.segments, key=lambda segment: segment.end - segment.start)
    return natural_unit(slopes, scale.duration(longest) / (longest.end - longest.start))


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
    return levels + (np.array([rises[k] for k in owners]).T * (places - starts[owners])).T


def _rise_per_observation(segment: Segment, scale: TimeScale | None) -> Any:
    if scale is None or not scale.along_time:
        return segment.slope
    steps = max(segment.end - segment.start - 1, 1)
    return np.multiply(segment.slope, scale.duration(segment) / steps)


def _format_level(value: float, shift: float) -> str:
    """Format a value with enough digits to show a change of size `shift` in it."""
    ratio = abs(value / shift) if shift else 1.0
    digits = 3 + math.ceil(math.log10(min(max(ratio, 10), 1e14)))
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"


def _format_channels(format_number: Callable[..., str], value: Any, *more: Any) -> str:
    """Format a number, or the first numbers of a tuple. `more` has further arguments for each."""
    if not isinstance(value, tuple):
        return format_number(value, *more)
    shown = ", ".join(map(format_number, value[:MAX_CHANNELS_SHOWN], *more))
    return f"[{shown}{', …' * (len(value) > MAX_CHANNELS_SHOWN)}]"


def _format_shares(shares: dict[str, float] | None) -> str:
    """List the channels that account for most of a change."""
    largest = sorted((shares or {}).items(), key=lambda item: -item[1])[:MAX_CHANNELS_SHOWN]
    return ", ".join(f"{printable(name)} {share:.0%}" for name, share in largest if share >= 0.005)


def _format_levels(event: Event) -> str:
    shift = np.subtract(event.after, event.before).tolist()
    if event.aspect not in ("level", None):  # the shift is only noise, so it needs few digits
        shift = max(100 * abs(shift), 1e-8 * abs(event.after))
    return " -> ".join(
        _format_channels(_format_level, x, shift) for x in (event.before, event.after)
    )


def _format_undescribed(event: Event, scale: TimeScale | None) -> str:
    """Give what the description leaves out, under a model that fits exactly two aspects at once.

    That is the other aspect, and the time that slopes along the index stand for.
    """
    if (event.slope_after is None) == (event.spread_after is None):
        return ""
    figures = []
    if event.slope_after is not None:
        if event.aspect != "trend" or (scale and not scale.along_time and scale.spacing):
            unit = _choose_unit([event.slope_before, event.slope_after], scale)
            before, after = unit.number(event.slope_before), unit.number(event.slope_after)
            figures.append(f"trend {before} -> {after} {unit.name}")
    elif event.aspect != "spread":
        figures.append(f"spread {event.spread_before:.3g} -> {event.spread_after:.3g}")
    if event.aspect != "level":
        figures.append(f"level {_format_levels(event)}")
    return ", ".join(figures)


def _event_line(name: str, event: Event, scale: TimeScale | None, unit: str | None) -> Text:
    when = "" if event.time is None else f" ({printable(str(event.time))})"
    kind = f"{event.kind:9}", f"bold {COLOURS[event.kind]}"
    if event.kind in SILENCE_KINDS:
        return Text.assemble(kind, f"  {name}{when}: {printable(event.description or '')}")
    figures = [
        _format_undescribed(event, scale),
        _format_shares(event.shares),
        f"{abs(event.sigmas):.3g} sigma" * (event.aspect != "stuck"),
        f"{event.seen - event.index} observations on",
        "not proven" * (event.kind == "confirmed" and not event.proven),
    ]
    return Text.assemble(
        kind,
        f"  {name} #{event.id} at {event.index}{when}: ",
        printable(description_with_unit(event.description or _format_levels(event), unit)),
        f", {printable(event.state)}" if event.state else "",
        (f"  ({', '.join(filter(None, figures))})", "dim"),
    )


def _heading(name: str, result: Segmentation) -> Text:
    count, model = len(result.changepoints), result.model
    graph = getattr(model, "graph", None)
    keys = [*model.estimable, *(() if graph and graph.edges else ("penalty",))]
    numbers = [f"{key} {x:.4g}" for key in keys if isinstance(x := getattr(model, key), float)]
    learnt = describe_feed(result) if result.segments else "All of them are gaps."
    return Text.assemble(
        (f"\n{name}: {count} change{'' if count == 1 else 's'}", "bold"),
        f" in {result.observations:,} observations",
        f" ({', '.join([model.kind, *numbers, 'exact' if result.exact else 'not exact'])})",
        f"\n{learnt}" if learnt else "",
    )


def _segment_columns(result: Segmentation, scale: TimeScale | None) -> dict[str, list[str]]:
    """Return the table's cells by heading, without the columns that would be empty."""
    segments, unit = result.segments, _table_unit(result, scale)
    slopes = [s.slope for s in segments if s.slope is not None]
    spreads = [s.spread for s in segments if s.spread is not None]
    extent = np.ptp([segment.parameter for segment in segments] or [0], axis=0).tolist()
    levels = [_format_channels(_format_level, s.parameter, extent) for s in segments]
    columns: dict[str, list[str]] = {
        "start": [str(s.start) for s in segments],
        "end": [str(s.end) for s in segments],
        result.model.parameter_name: levels,
        "slope": [
            f"{_format_channels(unit.number, slope)} {unit.name}" if np.any(slope) else ""
            for slope in slopes
        ],
        "spread": [_format_channels("{:.3g}".format, spread) for spread in spreads],
        "aspect": [s.aspect or "" for s in segments if slopes or spreads],
        "sigmas": ["" if s.sigmas is None else f"{s.sigmas:.3g}" for s in segments],
        "evidence": ["" if s.evidence is None else f"{s.evidence:.4g}" for s in segments],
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
