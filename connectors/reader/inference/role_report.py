"""Tells the user which roles were inferred, and why a column has none."""

import logging

from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout, Roles

from .column_names import is_time_part_name
from .column_profile import ColumnProfile
from .requested_columns import format_list, format_names
from .signal_columns import is_row_counter

log = logging.getLogger(__name__)

MAX_DISTINCT_TIMES_SHARE = 0.75


def explain_left_out(
    roles: Roles, columns: list[ColumnProfile], times: list[int], chosen: bool
) -> dict[int, str]:
    """Return why each column has no role. `chosen` says that the user chose the signals."""

    def reason(index: int) -> str:
        column = columns[index]
        if index in times or column.kind == "time":
            return "another time" if roles.time else "a time"
        if column.kind == "missing":
            return "no values so far"
        if column.kind != "number":
            return f"text such as {quoted(column.cells[0])}"
        if chosen:
            return "not chosen"
        return "a row counter or id" if is_row_counter(index, columns) else "a part of a date"

    used = roles.used
    return {index: reason(index) for index in range(len(columns)) if index not in used}


def log_roles(layout: Layout, context: ReadContext) -> None:
    roles, names, options = layout.roles, layout.names, context.columns
    choices = []
    if not options.signals and (layout.has_header or len(names) > 1):
        signals = format_names(names[index] for index in roles.values)
        choices.append(
            f"column {signals} as the signal"
            if len(roles.values) == 1
            else f"columns {signals} as a stream each (--column picks or joins them)"
        )
    if len(roles.time) > (0 if options.time is None else 1):
        choices.append(" and ".join(quoted(names[index]) for index in roles.time) + " as the time")
    if roles.labels:
        labels = " and ".join(quoted(names[index]) for index in roles.labels)
        choices.append(f"{labels} as the name of each row's series (see --key-column)")
    if roles.unit is not None:
        choices.append(f"{quoted(names[roles.unit])} as the unit")
    left_out = [f"{quoted(names[i] or str(i + 1))} ({why})" for i, why in roles.left_out.items()]
    ignoring = f"; ignoring {format_list(left_out)}" if left_out and not options.signals else ""
    if choices:
        log.info("%s: taking %s%s", context.name, ", and ".join(choices), ignoring)


def suggest_key_column(layout: Layout, columns: list[ColumnProfile], context: ReadContext) -> None:
    """Warn if times repeat but never with the same number, which may be that of a sensor."""
    roles = layout.roles
    if not roles.time or roles.labels or context.columns.key is not None:
        return
    times = list(zip(*(columns[index].texts for index in roles.time), strict=True))
    if len(set(times)) > MAX_DISTINCT_TIMES_SHARE * len(times):
        return
    taken = {*roles.time, *(roles.values if len(roles.values) == 1 else ())}
    for index, column in enumerate(columns):
        if is_time_part_name(column.name or ""):
            continue
        is_few = index not in taken and 2 * len(set(column.texts)) <= len(times)
        if is_few and len(set(zip(times, column.texts, strict=True))) == len(times):
            name = quoted(layout.names[index])
            log.warning(
                "%s: each time comes once for each %s; if those are separate streams, "
                "use --key-column %s",
                *(context.name, name, name),
            )
            return
