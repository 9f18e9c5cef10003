"""Names the streams of a table, from its signal columns and its key column."""

from collections import Counter

from fpopstream.connectors.core.batch import DEFAULT_STREAM
from fpopstream.connectors.reader.state.layout import Layout


def signal_names(layout: Layout) -> list[str]:
    """Return a distinct name for each signal. An empty or repeated name gets its position added."""
    counts = Counter(layout.names)
    named = ((index + 1, layout.names[index]) for index in layout.roles.values)
    return [
        name if name and counts[name] == 1 else f"{name} {position}".strip()
        for position, name in named
    ]


def stream_names(
    layout: Layout, keys: list[str] | None, as_channels: bool, row_count: int
) -> list[str]:
    """Return the stream of each observation of a block: row by row, then signal by signal."""
    names = signal_names(layout)
    if as_channels or len(names) == 1:
        return keys or ["+".join(names) if layout.has_header else DEFAULT_STREAM] * row_count
    # If the other signals all started late, the first keeps the name that it had when alone.
    began_alone = len(names) - len(layout.roles.late_starts) == 1
    if keys is None:
        if began_alone and not layout.has_header:
            names[0] = DEFAULT_STREAM
        return names * row_count
    suffixes = ["/" + name for name in names]
    if began_alone:
        suffixes[0] = ""
    return [key + suffix for key in keys for suffix in suffixes]
