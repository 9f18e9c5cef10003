"""Finds settings that stand beside a table's first rows, as many oscilloscopes write them.

    Record Length,2500,,-0.0025,0.08
    Sample Interval,2e-06,,-0.0024,0.00
    ,,,-0.0023,0.08

Such columns lie at the table's left or right edge, hold names and their values, and soon run out.
"""

from collections.abc import Sequence

from fpopstream.connectors.reader.cells.kinds import has_data, has_words, is_comment, kind_of
from fpopstream.connectors.reader.cells.splitting import Row

MAX_SETTINGS = 40  # rows; a column that is filled further down belongs to the table
MIN_SETTINGS = 2
MIN_ROWS_BELOW = 5  # without settings, which show where the table's own columns are


def find_side_columns(rows: Sequence[Row]) -> list[int]:
    """Return the columns of settings, or an empty list."""
    rows = [row for row in rows if any(row) and not is_comment(row[0])]
    below = rows[MAX_SETTINGS:] if len(rows) > 2 * MAX_SETTINGS else rows[-MIN_ROWS_BELOW:]
    top = rows[: len(rows) - len(below)]
    used = {index for row in below[:MAX_SETTINGS] for index, cell in enumerate(row) if cell.strip()}
    if not top or not used:
        return []
    left, right = min(used), max(used) + 1
    top = [row for row in top if any(map(str.strip, row[left:right]))]
    sides = range(left), range(right, max(map(len, top), default=0))
    return [
        index
        for side in sides
        if len(side) > 1
        and _holds_settings(top, side, range(left, right))
        and not any(any(map(str.strip, row[side.start : side.stop])) for row in below)
        for index in side
    ]


def without_columns(row: Row, columns: list[int]) -> Row:
    """Return the row with the cells of those columns emptied."""
    return ["" if index in columns else cell for index, cell in enumerate(row)]


def _holds_settings(top: list[Row], side: range, table: range) -> bool:
    def cells(row: Row, columns: range) -> Row:
        return [cell.strip() for cell in row[columns.start : columns.stop]]

    beside_data = [row for row in top if _is_all_data(cells(row, table))]
    if not beside_data:
        return False
    pairs = [[cell for cell in cells(row, side) if cell] for row in beside_data]
    labels = [pair[0] for pair in pairs if len(pair) > 1 and kind_of(pair[0]) == "word"]
    if len(set(labels)) < MIN_SETTINGS or 2 * len(labels) < sum(map(bool, pairs)):
        return False
    above = top[: top.index(beside_data[0])]
    names = cells(above[-1], side) if above else []
    used = {i for row in beside_data for i, cell in enumerate(cells(row, side)) if cell}
    is_named = len(names) > max(used) and all(names[: max(used) + 1]) and not has_data(names)
    is_set_apart = side.start == 0 and bool(names) and not names[-1]
    return is_set_apart or not is_named


def _is_all_data(cells: Row) -> bool:
    return has_data(cells) and not has_words(cells)
