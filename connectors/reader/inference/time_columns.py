"""Infers which columns hold the time."""

from fpopstream.connectors.reader.times.parsing import AM_PM, is_time_of_day

from .column_names import is_time_name
from .column_profile import ColumnProfile
from .signal_columns import is_row_counter


def find_time_columns(
    unassigned: list[int], columns: list[ColumnProfile], needs_signal: bool, time_given: bool
) -> list[int]:
    """Return every unassigned column that holds a time, the best one first.

    `needs_signal` says that the user chose no signal, so one column must be left to be that.
    `time_given` says that the user chose the time column.
    """
    dates = [index for index in unassigned if columns[index].kind == "time"]
    if needs_signal and len(unassigned) == 1 and not dates:
        return []
    others = [index for index in unassigned if index not in dates]
    named = _find_by_name(others, columns, has_other_time=time_given or bool(dates))
    found = sorted(dates + named, key=lambda i: (i not in dates and not columns[i].is_monotonic, i))
    numeric = [i for i in unassigned if columns[i].kind == "number" and i not in found]
    for index in numeric:
        if columns[index].is_unix_time:
            # A meter's total can look like a Unix time, so the last possible signal is not taken.
            possible_signals = set(numeric if found or time_given else unassigned) - {*found, index}
            if possible_signals or not needs_signal:
                found.append(index)
    if found or time_given:
        return found
    return _find_leading_axis(numeric, unassigned, columns, needs_signal)


def join_time_parts(time: int, unassigned: list[int], columns: list[ColumnProfile]) -> list[int]:
    """Return the time column and those that complete it, in the order date, time, AM or PM."""
    if columns[time].kind != "time":
        return [time]
    others = [index for index in unassigned if index != time and columns[index].kind == "time"]
    others.sort(key=lambda index: abs(index - time))
    parts = [time]
    if ":" not in columns[time].cells[0]:
        parts += [index for index in others if is_time_of_day(columns[index].cells[0])][:1]
    elif is_time_of_day(columns[time].cells[0]):
        parts[:0] = [index for index in others if ":" not in columns[index].cells[0]][:1]
    after = parts[-1] + 1
    if after in unassigned and columns[after].cells and AM_PM.fullmatch(columns[after].cells[0]):
        parts.append(after)
    return parts


def _find_by_name(
    candidates: list[int], columns: list[ColumnProfile], has_other_time: bool
) -> list[int]:
    """Return the columns that are named like a time, except for durations.

    A column such as "seconds" is a duration if it goes up and down and another column is the time.
    """
    named = [index for index in candidates if is_time_name(columns[index].name or "")]
    named.sort(key=lambda i: (columns[i].kind == "missing", not columns[i].is_monotonic))

    def is_duration(index: int) -> bool:
        fluctuates = columns[index].kind == "number" and not columns[index].is_monotonic
        return fluctuates and (has_other_time or index != named[0])

    return [index for index in named if not is_duration(index)]


def _find_leading_axis(
    numeric: list[int], unassigned: list[int], columns: list[ColumnProfile], needs_signal: bool
) -> list[int]:
    """Take the first numeric column as the time, if it rises steadily and is not a row counter."""
    numeric = [index for index in numeric if not is_row_counter(index, columns)]
    if len(numeric) < (2 if needs_signal else 1):
        return []
    first = numeric[0]
    is_leading = all(index in unassigned for index in range(first))
    return [first] if is_leading and columns[first].rises_steadily else []
