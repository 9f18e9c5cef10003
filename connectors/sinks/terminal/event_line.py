"""The line that shows an event."""

import numpy as np
from rich.text import Text

from fpopstream import Event
from fpopstream.connectors.core.parsing.times import TimeScale
from fpopstream.connectors.core.results import SILENCE_KINDS
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.sinks.wording.unit_labels import description_with_unit

from .numbers import choose_slope_unit, format_channels, format_level, format_shares

COLOURS = {
    "detected": "yellow",
    "moved": "cyan",
    "retracted": "magenta",
    "confirmed": "green",
    "silent": "red",
    "resumed": "green",
}


def event_line(name: str, event: Event, scale: TimeScale | None, unit: str | None) -> Text:
    when = "" if event.time is None else f" ({printable(str(event.time))})"
    kind = f"{event.kind:9}", f"bold {COLOURS[event.kind]}"
    if event.kind in SILENCE_KINDS:
        return Text.assemble(kind, f"  {name}{when}: {printable(event.description or '')}")
    figures = [
        _format_undescribed(event, scale),
        format_shares(event.shares),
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


def _format_undescribed(event: Event, scale: TimeScale | None) -> str:
    """Give what the description leaves out, under a model that fits exactly two aspects at once.

    That is the other aspect, and the time that slopes along the index stand for.
    """
    if (event.slope_after is None) == (event.spread_after is None):
        return ""
    figures = []
    if event.slope_after is not None:
        if event.aspect != "trend" or (scale and not scale.along_time and scale.spacing):
            unit = choose_slope_unit([event.slope_before, event.slope_after], scale)
            before, after = unit.number(event.slope_before), unit.number(event.slope_after)
            figures.append(f"trend {before} -> {after} {unit.name}")
    elif event.aspect != "spread":
        figures.append(f"spread {event.spread_before:.3g} -> {event.spread_after:.3g}")
    if event.aspect != "level":
        figures.append(f"level {_format_levels(event)}")
    return ", ".join(figures)


def _format_levels(event: Event) -> str:
    shift = np.subtract(event.after, event.before).tolist()
    if event.aspect not in ("level", None):  # the shift is only noise, so it needs few digits
        shift = max(100 * abs(shift), 1e-8 * abs(event.after))
    return " -> ".join(format_channels(format_level, x, shift) for x in (event.before, event.after))
