"""Matches a header's names to the columns, where there are not equally many of each."""

from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.inference.column_names import is_counter_name, is_time_name
from fpopstream.connectors.reader.inference.column_profile import ColumnProfile
from fpopstream.connectors.reader.times.parsing import AM_PM, is_time_of_day

from .names_row import ROW_LABEL


def align_names(names: Row, columns: list[ColumnProfile], column_count: int) -> list[int | str]:
    """Return for each column the position of its name or, if the file gives it none, a name."""
    positions: list[int | str] = list(range(len(names)))
    continuations = time_continuations(columns)
    if continuations and len(names) + len(continuations) == column_count:
        for index in continuations:  # whitespace is the delimiter, and has split the time
            positions.insert(index, "time")
    elif 2 < len(names) + 1 == column_count and _is_unnamed_index(names[0], columns[0]):
        positions.insert(0, "")
    elif len(names) - 1 == column_count == len(columns) and _has_extra_first_name(names, columns):
        del positions[0]
    return positions


def time_continuations(columns: list[ColumnProfile]) -> list[int]:
    """Return the columns that continue the time before them, with a time of day or AM or PM."""
    return [
        index
        for index, column in enumerate(columns[1:], 1)
        if column.cells
        and columns[index - 1].kind == "time"
        and (is_time_of_day(column.cells[0]) or AM_PM.fullmatch(column.cells[0]))
    ]


def _has_extra_first_name(names: Row, columns: list[ColumnProfile]) -> bool:
    """Recognise a label such as "avg-cpu:", or two names for one cell with a date and a time."""
    if ROW_LABEL.fullmatch(names[0]):
        return not names[1].endswith(":")
    kinds = [column.kind for column in columns[:2]]
    has_both = kinds[0] == "time" and kinds[-1] != "time" and " " in columns[0].cells[0]
    return has_both and all(map(is_time_name, names[:2]))


def _is_unnamed_index(first_name: str, first_column: ColumnProfile) -> bool:
    """Recognise the row numbers, labels or dates that R writes, with no cell in the header."""
    is_index = set(first_column.steps) <= {1}
    return is_index and not (is_counter_name(first_name) or is_time_name(first_name))
