"""Names the streams of a table, from its signal columns and its keys."""

from collections import Counter

from fpopstream.connectors.core.batch import DEFAULT_STREAM
from fpopstream.connectors.reader.cells.coded import Coded
from fpopstream.connectors.reader.state.layout import Layout

from .series_keys import Key
from .value_cells import series_unit_key


def signal_names(layout: Layout) -> list[str]:
    """Return a distinct name for each signal. An empty or repeated name gets its position added."""
    counts = Counter(layout.names)
    named = ((index + 1, layout.names[index]) for index in layout.roles.values)
    return [
        name if name and counts[name] == 1 else f"{name} {position}".strip()
        for position, name in named
    ]


def stream_names(
    layout: Layout, keys: Coded[Key] | None, as_channels: bool, row_count: int
) -> Coded[str]:
    """Return the stream of each observation of a block: row by row, then signal by signal."""
    names, keys = signal_names(layout), keys or Coded.constant(None, row_count)
    return keys.expand(lambda key: _row_streams(layout, names, key, as_channels))


def stream_units(layout: Layout, keys: Coded[Key] | None, as_channels: bool) -> dict[str, str]:
    """Return the unit of each stream or channel for which the table gives one."""
    roles, names, units = layout.roles, signal_names(layout), {}
    if layout.units or roles.cell_units or roles.series_units:
        from_row = dict(enumerate(layout.units))
        for key in {None} if keys is None else keys.items:
            streams = names if as_channels else _row_streams(layout, names, key, False)
            for stream, column in zip(streams, roles.values, strict=True):
                usual = roles.cell_units.get(column) or from_row.get(column)
                if unit := roles.series_units.get(series_unit_key(key, column), usual):
                    units[stream] = unit
    return units


def _row_streams(layout: Layout, names: list[str], key: Key, as_channels: bool) -> list[str]:
    if as_channels or len(names) == 1:
        return [
            key if key is not None else "+".join(names) if layout.has_header else DEFAULT_STREAM
        ]
    streams = names if key is None else [f"{key}/{name}" for name in names]
    # If the other signals all started late, the first keeps the name that it had when alone.
    if len(names) - len(layout.roles.late_starts) == 1:
        return _row_streams(layout, names[:1], key, False) + streams[1:]
    return streams
