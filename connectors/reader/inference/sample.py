"""Profiles the columns of a sample as their values will be read: without units, gaps or totals."""

from collections.abc import Sequence

from fpopstream.connectors.core.parsing.missing import MissingCodes, is_missing_word
from fpopstream.connectors.reader.cells.kinds import kind_of
from fpopstream.connectors.reader.cells.numbers import parse_with_either_mark
from fpopstream.connectors.reader.cells.quantities import (
    infer_cell_unit,
    looks_like_settings,
    split_stopwatch,
    split_units,
)
from fpopstream.connectors.reader.cells.summaries import is_summary_label

from .column_names import is_duration_name, is_revision_name, is_time_name
from .column_profile import ColumnProfile, profile_columns


def profile_sample(
    rows: Sequence[Sequence[str]], column_count: int, names: list[str] | None, codes: MissingCodes
) -> list[ColumnProfile]:
    columns = profile_columns(_without_last_summaries(rows), column_count, names)
    columns = [profile_values(column, codes) for column in columns]
    return [_as_durations(column, columns) or column for column in columns]


def _as_durations(column: ColumnProfile, columns: list[ColumnProfile]) -> ColumnProfile | None:
    """Return the profile of the seconds in cells such as 0:04:54, if they are no times of day.

    They must go up and down. A name such as "time" counts only after a build number or the like,
    and if nothing else was measured.
    """
    name, first = column.name or "", columns[0]
    if not is_duration_name(name):
        is_numbered = first.counts_by_one or is_revision_name(first.name or "")
        others = (other for other in columns[1:] if other is not column)
        if not (is_time_name(name) and is_numbered and all(c.kind == "word" for c in others)):
            return None
    cells = ["" if is_missing_word(text) else text for text in column.texts]
    if not any(cells) or not all(map(split_stopwatch, filter(None, cells))):
        return None
    seconds = ColumnProfile(split_units(cells)[0], column.name)
    seconds.texts, seconds.unit = column.texts, "s"
    return None if seconds.is_monotonic else seconds


def profile_values(column: ColumnProfile, codes: MissingCodes) -> ColumnProfile:
    """Return the profile of the column's numbers, or the same one if it holds text."""
    texts = column.texts
    if column.numbers and all(map(codes.matches_number, column.numbers)):
        return ColumnProfile([""] * len(texts), column.name)
    if len(column.numbers) == len(column.cells) or column.kind == "time":
        return column
    cells = ["" if _is_gap(text, codes) else text for text in texts]
    unit = infer_cell_unit(cells)
    values = ColumnProfile(cells if unit is None else split_units(cells)[0], column.name)
    if values.kind not in ("number", "missing"):
        return column
    if unit is not None and looks_like_settings(cells):
        column.unit = unit
        return column
    values.texts, values.unit = texts, unit
    return values


def _is_gap(text: str, codes: MissingCodes) -> bool:
    return is_missing_word(text) or (
        codes.matches_text(text) and parse_with_either_mark(text) is None
    )


def _without_last_summaries(rows: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
    """Drop the closing rows that have a label such as Total, in a table whose other rows do not."""

    def label(row: Sequence[str]) -> str:
        return next((cell for cell in row if cell.strip()), "")

    end = len(rows)
    while end and is_summary_label(label(rows[end - 1])):
        end -= 1
    is_word_above = end and kind_of(label(rows[end - 1])) == "word"
    return rows if not end or (is_word_above and len(rows) - end > end / 2) else rows[:end]
