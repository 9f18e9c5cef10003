"""Infers which columns hold the time."""

import math
import re
from statistics import median

import numpy as np

from fpopstream.connectors.reader.times.clock import COMPACT_DATE, SECONDS_PER_DAY, Clock
from fpopstream.connectors.reader.times.parsing import AM_PM, is_time_of_day

from .column_names import is_revision_name, is_time_name
from .column_profile import ColumnProfile
from .signal_columns import is_row_counter

ZONE_NAME = re.compile(r"UTC|GMT|[CEW]ES?T|MES?Z|([ECMP]|AK|A[ECW]|NZ)[SD]T|[BJH]ST")
MIN_DURATION_STEPS = 2
MAX_DISTANCE_FROM_EVEN = 1.4  # the 5% point of the Kolmogorov-Smirnov test
MAX_LABEL_POSITION = 20
SERIAL_STEP_TOLERANCE = 0.05  # seconds


def find_time_columns(
    unassigned: list[int],
    columns: list[ColumnProfile],
    needs_signal: bool,
    time_given: bool,
    unsorted: bool,
) -> list[int]:
    """Return every unassigned column that holds a time, the best one first.

    `needs_signal` says that the user chose no signal, so one column must be left to be that.
    `time_given` says that the user chose the time column, and `unsorted` that it is in no order.
    """
    dates = [index for index in unassigned if columns[index].kind == "time"]
    if needs_signal and len(unassigned) == 1 and not dates:
        return []
    others = [index for index in unassigned if index not in dates]
    named = _find_by_name(others, columns, time_given or bool(dates), unsorted)
    found = sorted(dates + named, key=lambda i: (i not in dates and not columns[i].is_monotonic, i))
    numeric = [i for i in unassigned if columns[i].kind == "number" and i not in found]
    for index in numeric:
        if columns[index].is_unix_time:
            # A meter's total can look like a Unix time, so the last possible signal is not taken.
            possible_signals = set(numeric if found or time_given else unassigned) - {*found, index}
            if possible_signals or not needs_signal:
                found.append(index)
    if found or time_given:
        return _finest_first(found, columns)
    return _find_leading_axis(numeric, unassigned, columns, needs_signal)


def find_copies_of_time(
    time: int, unassigned: list[int], columns: list[ColumnProfile]
) -> list[int]:
    """Return the further axes of a table that gives each signal a time column of its own."""
    axis = columns[time]

    def is_copy(column: ColumnProfile) -> bool:
        is_namesake = bool(column.name) and column.name == axis.name
        return column.rises_steadily and (is_namesake or column.texts == axis.texts)

    copies = [index for index in unassigned if index != time and is_copy(columns[index])]
    return [index for index in copies if index + 1 in unassigned and index + 1 not in copies]


def is_date_only(column: ColumnProfile) -> bool:
    """Return whether the column holds dates without a time of day."""
    if column.kind == "time":
        return not any(":" in cell for cell in column.cells)
    return bool(column.cells) and all(
        len(c) == 8 and COMPACT_DATE.fullmatch(c) for c in column.cells
    )


def has_serial_steps(column: ColumnProfile) -> bool:
    """Return whether the numbers step by an odd fraction that is round seconds of a day."""
    steps = [abs(step) for step in column.steps if 0 < abs(step) < 1e9]
    step = median(steps) if steps else 1.0
    seconds = step * SECONDS_PER_DAY
    is_round = round(seconds) >= 1 and abs(seconds - round(seconds)) < SERIAL_STEP_TOLERANCE
    divides_day = is_round and SECONDS_PER_DAY % round(seconds) == 0
    return divides_day and abs(step - round(step, 5)) > 1e-7


def _finest_first(found: list[int], columns: list[ColumnProfile]) -> list[int]:
    """Put last what hardly moves, such as the start of a query, and then what is in no order."""
    counts = {index: len(set(columns[index].cells)) for index in found}
    dated = (counts[i] for i in found if columns[i].kind == "time" or columns[i].is_unix_time)
    finest, most = max(dated, default=0), max(counts.values(), default=0)

    def is_coarse(index: int) -> bool:
        column = columns[index]
        if most == 1:  # too few rows to tell by
            return not is_time_name(column.name or "")
        return 2 * counts[index] <= finest or (counts[index] == 1 and not is_date_only(column))

    if len(found) < 2:
        return found
    return sorted(found, key=lambda i: (is_coarse(i), _is_disordered(columns[i])))


def _is_disordered(column: ColumnProfile) -> bool:
    if column.kind != "time":
        return False
    steps = np.diff(Clock().learn(column.cells), axis=1)
    return bool(
        (np.minimum((steps > 0).sum(axis=1), (steps < 0).sum(axis=1)) > len(column.cells) / 4).all()
    )


def join_time_parts(time: int, unassigned: list[int], columns: list[ColumnProfile]) -> list[int]:
    """Return the time column and those that complete it, as date, time, AM or PM, zone."""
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
    after, has_clock = parts[-1] + 1, any(":" in columns[index].cells[0] for index in parts)
    return (
        [*parts, after]
        if has_clock and after in unassigned and holds_zones(columns[after])
        else parts
    )


def holds_zones(column: ColumnProfile) -> bool:
    return bool(column.cells) and all(map(ZONE_NAME.fullmatch, set(column.cells)))


def _find_by_name(
    candidates: list[int], columns: list[ColumnProfile], has_other_time: bool, unsorted: bool
) -> list[int]:
    """Return the columns that are named like a time, except for durations.

    A column such as "seconds" is a duration if it goes up and down and something else orders the
    rows: another time, or a column before it, such as a build number or a commit. It is one too if
    its values cluster.
    """
    named = [index for index in candidates if is_time_name(columns[index].name or "")]
    named.sort(key=lambda i: (columns[i].kind == "missing", not columns[i].is_monotonic))

    def is_duration(index: int) -> bool:
        column = columns[index]
        if column.kind != "number":
            return False
        if not column.is_monotonic and (has_other_time or index != named[0]):
            return True
        if (
            column.has_epoch_values
            or (unsorted and not has_other_time)
            or _rises_within_labels(index, columns)
        ):
            return False
        others = [i for i, other in enumerate(columns) if i != index and other.kind == "number"]
        if column.is_monotonic:
            is_only_reading = all(_orders_rows(i, columns) and i < index for i in others)
            return is_only_reading and index > 0 and 2 * column.steps.count(0) > len(column.steps)
        follows_order = any(_orders_rows(i, columns) for i in range(index))
        return len(column.steps) >= MIN_DURATION_STEPS and (
            follows_order or all(_orders_rows(i, columns) for i in others) or _is_scattered(column)
        )

    return [index for index in named if not is_duration(index)]


def _is_scattered(column: ColumnProfile) -> bool:
    """Return whether the numbers go up and down and cluster, which shuffled times do not."""
    rises, falls = sum(step > 0 for step in column.steps), sum(step < 0 for step in column.steps)
    numbers = sorted(column.numbers)
    span, count = numbers[-1] - numbers[0], len(numbers)
    if 4 * min(rises, falls) < max(rises, falls) or not 0 < span < math.inf:
        return False
    distance = max(abs((x - numbers[0]) / span - k / (count - 1)) for k, x in enumerate(numbers))
    return distance > MAX_DISTANCE_FROM_EVEN / math.sqrt(count)


def _orders_rows(index: int, columns: list[ColumnProfile]) -> bool:
    column = columns[index]
    if is_revision_name(column.name or ""):
        return True
    if column.kind == "number":
        return column.is_monotonic and (column.is_index_like or is_row_counter(index, columns))
    return len(set(column.cells)) == len(column.texts)


def _rises_within_labels(index: int, columns: list[ColumnProfile]) -> bool:
    """Return whether the column is the time of several series, which another column names."""
    for labels in (
        column.texts for column in columns[:MAX_LABEL_POSITION] if column.kind == "word"
    ):
        series: dict[str, list[str]] = {}
        for label, cell in zip(labels, columns[index].texts, strict=True):
            series.setdefault(label, []).append(cell)
        if 1 < len(series) <= len(labels) / 3 and all(
            ColumnProfile(cells).rises_steadily for cells in series.values() if len(cells) > 2
        ):
            return True
    return False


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
