"""Gives each column its role: signal, time, key or weight.

The user's choices come first. The other roles are inferred from the sample, and logged.
"""

import logging
from collections.abc import Iterable, Sequence

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.state.context import NO_TIME_COLUMN, ReadContext
from fpopstream.connectors.reader.state.layout import Layout, Roles, positional_names

from .column_names import normalize_name
from .column_profile import ColumnProfile, profile_columns
from .signal_columns import find_signal_columns
from .time_columns import find_time_columns, join_time_parts

log = logging.getLogger(__name__)

# With fewer rows, a column of words cannot be told from a signal that starts with bad cells.
MIN_ROWS_TO_TRUST_WORDS = 5
MAX_LISTED_NAMES = 20


def assign_roles(layout: Layout, rows: Sequence[Sequence[str]], context: ReadContext) -> None:
    """Set `layout.roles` from a sample of the data rows. `layout.names` must be set already."""
    names = layout.names
    context.check_column_count(len(names))
    columns = profile_columns(rows, len(names), names if layout.has_header else None)
    untimed = context.columns.time == NO_TIME_COLUMN and NO_TIME_COLUMN not in names
    roles = layout.roles = _requested_roles(names, untimed, context)
    requested = (roles.key, roles.weight, *roles.time, *roles.values)
    unassigned = [index for index in range(len(names)) if index not in requested]
    unassigned = _assign_time(roles, unassigned, columns, untimed)
    if not roles.values:
        _assign_signals(layout, unassigned, columns, len(rows), context)
    if roles.time:
        _classify_times(layout, columns[roles.time[0]])
    _log_inferred_roles(layout, context)
    if roles.time and roles.key is None:
        _suggest_key_column(layout, rows, unassigned, columns, context)


def _requested_roles(names: list[str], untimed: bool, context: ReadContext) -> Roles:
    options = context.columns
    key, weight, time = (
        None if name is None else _find_column(name, names, context)
        for name in (options.key, options.weight, None if untimed else options.time)
    )
    values = [_find_column(name, names, context) for name in options.signals]
    if len(set(values)) < len(values):
        raise ConnectorError(f"{context.name}: --column names the same column twice")
    return Roles(values, [] if time is None else [time], key, weight)


def _find_column(name: str, names: list[str], context: ReadContext) -> int:
    """Match the exact name, then any case and spacing, then a position, then without a unit."""
    for spellings, wanted in (
        (names, name),
        (list(map(_fold, names)), _fold(name)),
        (positional_names(len(names)), name),
        (list(map(normalize_name, names)), _fold(name.replace("_", " "))),
    ):
        if spellings.count(wanted) == 1:
            return spellings.index(wanted)
        if wanted in spellings:
            raise ConnectorError(
                f"{context.name}: several columns are named {quoted(name)}; give its position"
            )
    raise ConnectorError(
        f"{context.name}: no column {quoted(name)}; the columns are {_format_names(names)}"
    )


def _fold(name: str) -> str:
    return " ".join(name.casefold().split())


def _assign_time(
    roles: Roles, unassigned: list[int], columns: list[ColumnProfile], untimed: bool
) -> list[int]:
    """Set `roles.time`. Return the unassigned columns that hold no time, and may be signals."""
    time_columns = find_time_columns(
        unassigned, columns, needs_signal=not roles.values, time_given=bool(roles.time)
    )
    if not untimed and (candidates := roles.time or time_columns):
        roles.time = join_time_parts(candidates[0], unassigned, columns)
    return [index for index in unassigned if index not in time_columns and index not in roles.time]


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
            f"choose one of {_format_names(layout.names)} with --column"
        )
    undecided_kinds = ["missing", "bad number"]
    if row_count < MIN_ROWS_TO_TRUST_WORDS:
        undecided_kinds.append("word")
    unused = sorted(set(unassigned) - set(roles.values))
    roles.undecided = [i for i in unused if columns[i].kind in undecided_kinds and layout.names[i]]


def _classify_times(layout: Layout, column: ColumnProfile) -> None:
    """Record whether the time column holds serial dates, other times, or only labels."""
    if normalize_name(column.name or "").startswith(("date", "datum")):
        layout.clock.detect_serial_dates(column.numbers)
    if column.kind in ("time", "number"):
        layout.roles.time_kind = "times"
    elif column.cells and any(map(str.isdigit, column.cells[0])):
        layout.roles.time_kind = "numbered labels"


def _log_inferred_roles(layout: Layout, context: ReadContext) -> None:
    roles, names, options = layout.roles, layout.names, context.columns
    choices = []
    if not options.signals and (layout.has_header or len(names) > 1):
        signals = _format_names(names[index] for index in roles.values)
        choices.append(
            f"column {signals} as the signal"
            if len(roles.values) == 1
            else f"columns {signals} as a stream each (--column picks or joins them)"
        )
    if len(roles.time) > (0 if options.time is None else 1):
        choices.append(" and ".join(quoted(names[index]) for index in roles.time) + " as the time")
    used = {*roles.values, *roles.time, roles.key, roles.weight}
    unused = [name or str(index + 1) for index, name in enumerate(names) if index not in used]
    ignoring = f"; ignoring {_format_names(unused)}" if unused and not options.signals else ""
    if choices:
        log.info("%s: taking %s%s", context.name, ", and ".join(choices), ignoring)


def _suggest_key_column(
    layout: Layout,
    rows: Sequence[Sequence[str]],
    unassigned: list[int],
    columns: list[ColumnProfile],
    context: ReadContext,
) -> None:
    """Warn if times repeat but never with the same label, as the rows of several sensors do."""
    rows = [row for row in rows if len(row) >= len(layout.names)]
    times = [tuple(row[index] for index in layout.roles.time) for row in rows]
    if len(set(times)) > 0.75 * len(times):
        return
    candidates = [index for index in unassigned if columns[index].kind != "missing"]
    for index in sorted(candidates, key=lambda i: columns[i].kind == "number"):
        labels = [row[index] for row in rows]
        if 2 * len(set(labels)) <= len(rows) == len(set(zip(times, labels, strict=True))):
            name = quoted(layout.names[index])
            log.warning(
                "%s: each time comes once for each %s; if those are separate streams, "
                "use --key-column %s",
                *(context.name, name, name),
            )
            return


def _format_names(names: Iterable[str]) -> str:
    names = list(names)
    ellipsis = ", …" if len(names) > MAX_LISTED_NAMES else ""
    return ", ".join(map(quoted, names[:MAX_LISTED_NAMES])) + ellipsis
