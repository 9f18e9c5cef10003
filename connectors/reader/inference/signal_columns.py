"""Infers which columns are signals, and which only count the rows."""

from .column_names import is_counter_name, is_revision_name, normalize_name
from .column_profile import ColumnProfile

CALENDAR_NAMES = frozenset({"year", "month", "day", "hour", "minute", "second", "week", "weekday"})
# A column with one of these names is a counter only if it is monotonic.
AMBIGUOUS_COUNTER_NAMES = frozenset({"", "n", "i", "num", "number", "sample", "table"})


def find_signal_columns(unassigned: list[int], columns: list[ColumnProfile]) -> list[int]:
    """Return the signals among the `unassigned` columns, or an empty list if that is unclear."""
    if len(columns) == 1 and unassigned:
        return unassigned
    counters = [index for index in unassigned if is_row_counter(index, columns)]
    others = sorted(set(unassigned) - set(counters))
    numeric = [index for index in others if columns[index].kind == "number"]
    if not numeric:
        return _find_fallback_signals(others, counters, columns)
    measured = [i for i in numeric if normalize_name(columns[i].name or "") not in CALENDAR_NAMES]
    return measured or numeric[-1:]


def is_row_counter(index: int, columns: list[ColumnProfile]) -> bool:
    column = columns[index]
    if column.name is not None:
        name = normalize_name(column.name)
        if name == "year":
            return False
        if index == 0 and is_revision_name(column.name) and column.kind == "number":
            return column.is_integer and column.is_monotonic and any(column.steps)
        if name == "id" and column.kind == "number" and not column.is_monotonic:
            return not _varies_like_a_reading(index, columns)
        if is_counter_name(column.name) and column.kind == "number" and column.is_integer:
            return column.is_monotonic or name not in AMBIGUOUS_COUNTER_NAMES
    return column.counts_by_one and (index == 0 or not column.may_count_by_chance)


def _varies_like_a_reading(index: int, columns: list[ColumnProfile]) -> bool:
    """Return whether an "id" is a reading, such as a share of idle time, and no identifier.

    An identifier takes turns with the others, or comes before the readings.
    """
    column = columns[index]
    if not column.is_integer:
        return True
    count = len(set(column.numbers))
    takes_turns = column.numbers[count:] == column.numbers[:-count]
    follows_reading = index > 1 and columns[index - 1].kind == "number"
    return follows_reading and not columns[index - 1].is_index_like and not takes_turns


def _find_fallback_signals(
    others: list[int], counters: list[int], columns: list[ColumnProfile]
) -> list[int]:
    """Choose the signal when only row counters hold numbers.

    A column of bad or missing cells comes first. It gives an error that names a cell, which is
    better than silently analysing a row counter.
    """
    if with_units := [index for index in others if columns[index].unit is not None]:
        return with_units
    candidates = [i for i in others if columns[i].kind not in ("missing", "time", "word")]
    candidates = candidates or [
        i for i in others if columns[i].kind == "missing" and columns[i].name != ""
    ]
    counter = columns[counters[-1]] if counters else None
    name = counter.name if counter else None
    # As in "name,score": after a column of labels, a signal may happen to count 1, 2, 3.
    counter_may_be_signal = name is not None and counters[-1] > 0 and not is_counter_name(name)
    if not counter_may_be_signal:
        candidates = candidates or [i for i in others if columns[i].kind == "word"]
    if candidates:
        no_data_yet = not any(column.cells for column in columns)
        return candidates if len(candidates) == 1 or no_data_yet else []
    if counter is None or (name is not None and is_counter_name(name) and counter.is_monotonic):
        return []
    return counters[-1:]
