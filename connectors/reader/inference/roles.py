"""Gives each column its role: signal, time, key, label, weight or unit.

The user's choices come first. The other roles are inferred from the sample, and logged.
"""

from collections.abc import Sequence

import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.missing import missing_codes
from fpopstream.connectors.core.parsing.units import is_known_unit
from fpopstream.connectors.reader.cells.numbers import parse_with_either_mark
from fpopstream.connectors.reader.state.context import NO_KEY_COLUMN, NO_TIME_COLUMN, ReadContext
from fpopstream.connectors.reader.state.layout import Layout, Roles
from fpopstream.connectors.reader.times.clock import DATE_ORDERS, Clock

from .column_names import is_revision_name, is_time_name, is_unit_name, normalize_name
from .column_profile import ColumnProfile
from .label_columns import find_constant_labels, find_label_columns
from .requested_columns import declines, format_names, requested_roles
from .role_report import explain_left_out, log_roles, suggest_key_column
from .sample import profile_sample
from .signal_columns import find_signal_columns, is_row_counter
from .split_times import find_split_time, joined_times
from .time_columns import (
    find_copies_of_time,
    find_time_columns,
    has_serial_steps,
    is_date_only,
    join_time_parts,
)

# With fewer rows, a column of words cannot be told from a signal that starts with bad cells.
MIN_ROWS_TO_TRUST_WORDS = 5
# A data frame numbers its rows under these names, in whatever order they are.
EXPORTED_INDEX_NAMES = ("", "index", "unnamed 0")


def assign_roles(layout: Layout, rows: Sequence[Sequence[str]], context: ReadContext) -> None:
    """Set `layout.roles` from a sample of the data rows. `layout.names` must be set already."""
    columns = infer_roles(layout, rows, context)
    log_roles(layout, context)
    suggest_key_column(layout, columns, context)


def infer_roles(
    layout: Layout, rows: Sequence[Sequence[str]], context: ReadContext
) -> list[ColumnProfile]:
    """Do what `assign_roles` does, but log nothing. Return the profiles of the columns."""
    names, options = layout.names, context.columns
    context.check_column_count(len(names))
    codes = missing_codes(options.missing)
    columns = profile_sample(rows, len(names), names if layout.has_header else None, codes)
    roles = layout.roles = requested_roles(names, context)
    untimed = declines(options.time, NO_TIME_COLUMN, names)
    unassigned = [index for index in range(len(names)) if index not in roles.used]
    times = _assign_time(roles, unassigned, columns, untimed, options.sort)
    unassigned = [index for index in unassigned if index not in (*times, *roles.time)]
    if roles.time:
        _classify_times(layout, columns[roles.time[0]])
    if not declines(options.key, NO_KEY_COLUMN, names):
        unassigned = _assign_labels(layout, unassigned, columns, context)
    if not roles.values:
        _assign_signals(layout, unassigned, columns, len(rows), context)
    if not roles.time and not untimed:
        _assign_revision(roles, columns)
    _assign_units(roles, columns)
    roles.left_out = explain_left_out(roles, columns, times, chosen=bool(options.signals))
    roles.counters = [index for index in roles.left_out if columns[index].kind == "number"]
    return columns


def _assign_time(
    roles: Roles, unassigned: list[int], columns: list[ColumnProfile], untimed: bool, unsorted: bool
) -> list[int]:
    """Set `roles.time`. Return all the columns that hold a time, and so are no signals."""
    given = bool(roles.time)
    found = find_time_columns(unassigned, columns, not roles.values, given, unsorted)
    candidates = roles.time or found
    time = join_time_parts(candidates[0], unassigned, columns) if candidates else []
    date = time[0] if len(time) == 1 and is_date_only(columns[time[0]]) else None
    is_whole = bool(time) and date is None and _is_dated(time, columns)
    parts = {} if given or is_whole else find_split_time(unassigned, columns, date)
    if (
        date is not None
        and "date" not in parts
        and set(parts) <= {"year", "month", "day", "day of year"}
    ):
        parts = {}
    if not roles.values and not set(unassigned) - {*found, *parts.values()}:
        parts = {}
    if not untimed:
        roles.time, roles.time_parts = list(parts.values()) or time, list(parts)
    if len(roles.time) == 1:
        found += find_copies_of_time(roles.time[0], unassigned, columns)
        roles.is_numbered = not given and _numbers_rows_better(roles.time[0], columns)
    return [*found, *parts.values()]


def _numbers_rows_better(time: int, columns: list[ColumnProfile]) -> bool:
    """Return whether a counter orders the rows, and the dates, such as due dates, need not."""
    counter, name = columns[0], columns[time].name
    is_exported_index = normalize_name(counter.name or "") in EXPORTED_INDEX_NAMES
    return counter.counts_by_one and not is_exported_index and not is_time_name(name or "time")


def _is_dated(time: list[int], columns: list[ColumnProfile]) -> bool:
    clock = Clock()
    clock.parse([" ".join(columns[index].cells[0] for index in time if columns[index].cells)])
    return clock.dated or columns[time[0]].is_unix_time


def _classify_times(layout: Layout, column: ColumnProfile) -> None:
    """Record whether the time column holds serial dates, other times, or only labels."""
    is_named_date = normalize_name(column.name or "").startswith(("date", "datum"))
    if not layout.roles.time_parts and (is_named_date or has_serial_steps(column)):
        layout.clock.detect_serial_dates(column.numbers)
    if column.kind in ("time", "number"):
        layout.roles.time_kind = "times"
    elif column.cells and any(map(str.isdigit, column.cells[0])):
        layout.roles.time_kind = "numbered labels"
    if column.unit is not None:
        layout.roles.cell_units[layout.roles.time[0]] = column.unit


def _assign_labels(
    layout: Layout, unassigned: list[int], columns: list[ColumnProfile], context: ReadContext
) -> list[int]:
    """Set the columns that name the series, or may yet. Return those that may still be signals."""
    roles = layout.roles
    signals = roles.values or find_signal_columns(unassigned, columns)
    known = [index for index in unassigned if layout.names[index] in context.label_names]
    given = known + ([] if roles.key is None else [roles.key])
    others = [index for index in unassigned if index not in known]
    times = _sample_seconds(layout, columns)
    is_dated = _is_on_calendar(roles, columns)
    found = find_label_columns(others, columns, signals, times, given, is_dated)
    roles.labels = sorted(known + found)
    unassigned = [index for index in unassigned if index not in roles.labels]
    roles.constant_labels = find_constant_labels(unassigned, columns, signals, is_dated)
    return unassigned


def _is_on_calendar(roles: Roles, columns: list[ColumnProfile]) -> bool:
    if not roles.time:
        return False
    column = columns[roles.time[0]]
    is_year = normalize_name(column.name or "") == "year"
    is_epoch = column.kind == "number" and column.has_epoch_values
    return bool(roles.time_parts) or is_year or is_epoch or _is_dated(roles.time, columns)


def _sample_seconds(layout: Layout, columns: list[ColumnProfile]) -> Floats | None:
    """Return numbers that order the sample's rows: their times, or else a row counter."""
    roles = layout.roles
    counters = (index for index in range(len(columns)) if is_row_counter(index, columns))
    time = roles.time or [i for i in counters if len(set(columns[i].cells)) > 2][:1]
    if not time or not columns[0].texts:
        return None
    if roles.time_parts:
        texts = joined_times(dict(zip(roles.time_parts, time, strict=True)), columns)
    else:
        texts = list(map(" ".join, zip(*(columns[index].texts for index in time), strict=True)))
    if columns[time[0]].kind == "number" and not roles.time_parts:
        return np.array(list(map(parse_with_either_mark, texts)), float)
    clock = Clock(layout.clock.order)
    by_order = clock.learn(texts)
    if clock.form is None:
        ranks = {text: rank for rank, text in enumerate(dict.fromkeys(texts))}
        return np.array([ranks[text] for text in texts], float)
    seconds = clock.seconds(texts)
    return by_order[DATE_ORDERS.index("day-first")] if seconds is None else seconds


def _assign_signals(
    layout: Layout,
    unassigned: list[int],
    columns: list[ColumnProfile],
    row_count: int,
    context: ReadContext,
) -> None:
    roles = layout.roles
    roles.values = find_signal_columns(unassigned, columns)
    if not roles.values:
        raise ConnectorError(
            f"{context.name}: cannot tell which column is the signal; "
            f"choose one of {format_names(layout.names)} with --column"
        )
    unused = sorted(set(unassigned) - set(roles.values))
    trusts_words = row_count >= MIN_ROWS_TO_TRUST_WORDS
    roles.undecided = [
        index
        for index in unused
        if layout.names[index] and columns[index].kind not in ("number", "time")
        if columns[index].unit is None and (columns[index].kind != "word" or not trusts_words)
    ]


def _assign_revision(roles: Roles, columns: list[ColumnProfile]) -> None:
    """Let a build number or a commit stand for the time, so that a change is reported by it."""
    for index, column in enumerate(columns):
        if index not in roles.used and column.cells and is_revision_name(column.name or ""):
            roles.time, roles.time_kind = [index], "names"
            roles.undecided = [other for other in roles.undecided if other != index]
            roles.constant_labels.pop(index, None)
            return


def _assign_units(roles: Roles, columns: list[ColumnProfile]) -> None:
    for index in roles.values:
        if (unit := columns[index].unit) is not None:
            roles.cell_units[index] = unit
    if len(roles.values) == 1 and not roles.cell_units:
        for index, column in enumerate(columns):
            is_free = index not in roles.used and is_unit_name(column.name or "")
            if is_free and any(map(is_known_unit, column.cells)):
                roles.unit = index
