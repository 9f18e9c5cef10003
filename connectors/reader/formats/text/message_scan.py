"""Reads many JSON messages at once, if they differ only in their values, times and labels.

The values and the times are taken as columns. Of the messages that have the same labels, the first
is parsed as any message is, which names their stream and checks the labels.
"""

from collections.abc import Callable, Sequence

import numpy as np

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.parsing.times import Time
from fpopstream.connectors.payloads.field_names import is_label_name
from fpopstream.connectors.payloads.fields import MAX_LABEL_LENGTH
from fpopstream.connectors.reader.cells.coded import Coded
from fpopstream.connectors.reader.cells.number_texts import NumberTexts
from fpopstream.connectors.reader.state.context import NO_TIME_COLUMN

from .json.scan import Field, scan_objects

UNSCANNED_FIELDS = frozenset({"seq", "epoch", "weight"})  # which are checked in each message


def scan_messages(
    lines: Sequence[str],
    columns: Columns,
    label_fields: Sequence[str],
    stream_of: Callable[[str], str | None],
) -> Batch | None:
    """Return the batch, or None if the lines must be parsed one by one.

    `stream_of` parses a line, and returns None unless it is one more number of a known stream.
    """
    if columns.channels or columns.weight or not (fields := scan_objects(lines)):
        return None
    value, time = columns.value or "value", columns.time or "time"
    naming = {columns.key or "stream", *label_fields}
    naming |= {name for name, field in fields.items() if field.is_text and is_label_name(name)}
    if not {value, *label_fields, *filter(None, [columns.key])} <= fields.keys():
        return None
    if UNSCANNED_FIELDS & fields.keys() or naming & {value, time}:
        return None
    values, times = fields[value].numbers(), _read_times(fields, columns, len(lines))
    if values is None or times is None:
        return None
    labels = _number_labels([fields[name] for name in fields if name in naming], len(lines))
    streams = []
    for row in labels.first_rows().tolist():
        if (stream := stream_of(lines[row])) is None:
            return None
        streams.append(stream)
    names = Coded(range(len(streams)), labels.codes).map(streams.__getitem__)
    return Batch(names, values, times, np.ones(len(lines)))


def _read_times(fields: dict[str, Field], columns: Columns, count: int) -> Sequence[Time] | None:
    field = fields.get(columns.time or "time")
    if field is None:
        has_none = columns.time == NO_TIME_COLUMN or (columns.time is None and "value" in fields)
        return [None] * count if has_none else None
    if columns.time == NO_TIME_COLUMN:
        return None
    if not field.is_text:
        return NumberTexts.of(field.cells, "point")
    return field.cells if field.cells.lengths().max() <= MAX_LABEL_LENGTH else None


def _number_labels(fields: list[Field], count: int) -> Coded[object]:
    """Return a column in which two rows are the same if they are in all these fields."""
    labels: Coded[object] = Coded.constant(None, count)
    for field in fields:
        codes, firsts = field.cells.distinct()
        labels = labels.zip(Coded(range(len(firsts)), codes))
    return labels
