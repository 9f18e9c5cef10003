"""Names the series of each row of a long table, and notices a series that starts beyond the sample.

When series are stacked, the sample may hold only the first, and their label then looks constant. So
such columns are watched. A new label starts a series if the column has the name of a series, or if
the time repeats or starts over in the same row. Otherwise the column was a status.
"""

import logging
from functools import partial

import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.core.text import is_number, quoted
from fpopstream.connectors.reader.cells.block import TableBlock, stripped_texts
from fpopstream.connectors.reader.cells.coded import Coded
from fpopstream.connectors.reader.inference.column_names import is_identifier_name, is_series_name
from fpopstream.connectors.reader.inference.label_columns import (
    label_rank,
    marks_phases,
    starts_over,
)
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout

log = logging.getLogger(__name__)

Key = str | None  # None for a row whose stream is named as in a table of one series


class LateLabel(Exception):
    """A column has turned out to name the series, and the file is to be read again knowing that."""

    def __init__(self, name: str) -> None:
        self.name = name


def read_keys(
    block: TableBlock, seconds: Floats | None, layout: Layout, context: ReadContext
) -> Coded[Key] | None:
    """Return each row's key, or None if the table has one series. `seconds` orders the rows."""
    roles = layout.roles
    keys = _join_labels(block, layout)
    if roles.constant_labels:
        times = np.full(len(block.record_numbers), np.nan) if seconds is None else seconds
        for row, changed in _find_label_changes(block, layout):
            same_key = keys is None or keys[row] == (keys[row - 1] if row else roles.last_key)
            if same_key and _start_series(changed, row, times, block, layout, context):
                keys = _join_labels(block, layout)
        roles.last_key = keys[-1] if keys else None
        roles.recent_times = _recent_times(roles.recent_times, times)
    return keys


def _join_labels(block: TableBlock, layout: Layout) -> Coded[Key] | None:
    roles = layout.roles
    known = roles.labels if roles.key is None else [roles.key, *roles.labels]
    keys: Coded[Key] | None = None
    if known:
        labels: Coded[tuple[str, ...]] = block.labels(known[0]).map(lambda label: (label,))
        for index in known[1:]:
            labels = labels.zip(block.labels(index)).map(lambda pair: (*pair[0], pair[1]))
        keys = labels.map(lambda parts: "/".join(parts) if any(parts) else "")
    for index, first in roles.late_labels.items():
        keys = keys or Coded.constant(None, len(block.record_numbers))
        keys = keys.zip(block.labels(index)).map(partial(_add_late_label, first))
    return keys


def _add_late_label(first: str, key_and_label: tuple[Key, str]) -> Key:
    key, label = key_and_label
    return key if label in (first, "") else f"{key}/{label}" if key else label


def _find_label_changes(block: TableBlock, layout: Layout) -> list[tuple[int, dict[int, str]]]:
    """Return each row in which watched columns change, with their new labels."""
    changes: dict[int, dict[int, str]] = {}
    for index, label in layout.roles.constant_labels.items():
        if block.packed(index) and {label, ""}.issuperset(block.labels(index).items):
            continue
        cells = block.column(index)
        if isinstance(cells, list) and cells[0] == label and cells.count(label) == len(cells):
            continue
        is_constant_array = isinstance(cells, np.ndarray) and bool((cells == cells[0]).all())
        if is_constant_array and stripped_texts(cells[:1]) == [label]:
            continue
        for row, cell in enumerate(stripped_texts(cells)):
            if cell and cell != label:
                changes.setdefault(row, {})[index] = label = cell
    return sorted(changes.items())


def _start_series(
    changed: dict[int, str],
    row: int,
    times: Floats,
    block: TableBlock,
    layout: Layout,
    context: ReadContext,
) -> bool:
    """Make the best of the changed columns a label, or stop watching them. Return which."""
    roles, names = layout.roles, layout.names
    watched = [index for index in changed if index in roles.constant_labels]
    if not watched:
        return False
    index = min(watched, key=lambda i: label_rank(names[i], is_number(changed[i])))
    labels, is_timed = (roles.constant_labels[index], changed[index]), not np.isnan(times[row])
    is_named = is_series_name(names[index]) and index not in roles.values
    is_named = is_named and not marks_phases(names[index], labels, is_timed)
    # A logger may write a signal's first edge as two rows with one time.
    may_be_reading = index in roles.values and not (
        is_series_name(names[index]) or is_identifier_name(names[index])
    )
    recent = _recent_times(roles.recent_times, times[:row])
    if not (is_named or _clashes(recent, times[row], counts_repeat=not may_be_reading)):
        for index in watched:
            del roles.constant_labels[index]
        return False
    if context.can_reread and names.count(names[index]) == 1:
        raise LateLabel(names[index])
    first = roles.late_labels[index] = roles.constant_labels.pop(index)
    log.warning(
        "%s: column %s changes from %s to %s, which gets streams of its own; "
        "use --key-column %s to name the first series too",
        context.location(int(block.record_numbers[row])),
        *map(quoted, (names[index], first, changed[index], names[index])),
    )
    return True


def _recent_times(earlier: list[float], times: Floats) -> list[float]:
    """Return the table's first time and its last two."""
    times = times[~np.isnan(times)]
    if not len(times):
        return earlier
    return [*(earlier[:1] or times[:1].tolist()), *[*earlier[1:], *times[-2:].tolist()][-2:]]


def _clashes(recent: list[float], time: float, counts_repeat: bool) -> bool:
    if not recent:
        return False
    first, *last_two = recent
    is_first_repeat = time == last_two[-1] and len(set(last_two)) == len(last_two)
    return (counts_repeat and is_first_repeat) or starts_over(first, last_two[-1], time)
