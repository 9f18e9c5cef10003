"""Splits lines into rows of cells, with CSV's quoting rules.

The delimiter " " means any run of whitespace, and "" means that a line is a single cell.
"""

import csv
import re
from collections.abc import Callable, Iterator

from fpopstream.connectors.reader.bytes.lines import MAX_LINE_LENGTH, is_blank_or_comment

Row = list[str]

UNUSED_DELIMITER = "\x1f"  # stands for "" with parsers that require a delimiter
UP_TO_CLOSING_QUOTE = re.compile(r'(?>[^"]|"")*+"')


def split_rows(
    lines: list[str], delimiter: str, read_more: Callable[[], bool] = lambda: False
) -> Iterator[tuple[int, int, Row | str]]:
    """Yield `(start, end, row)` for the row in `lines[start:end]`. A bad row is an error message.

    When a quoted cell runs past the last line, `read_more` is called to append to `lines`. It
    returns whether it did.
    """
    start = 0
    while start < len(lines):
        end = start + 1
        row: Row | str
        try:
            row = _split_line(lines[start], delimiter)
            while not isinstance(row, str) and row and row[-1].endswith("\n"):
                if is_blank_or_comment(lines[start]):
                    break
                closing = _find_closing_line(lines, start, end, delimiter, read_more)
                if closing is None:
                    row, end = "a quote opens here and is never closed", start + 1
                else:
                    end = closing + 1
                    row = _split_line("\n".join(lines[start:end]), delimiter)
        except csv.Error as error:
            row = str(error)
        yield start, end, row
        start = end


def split_line(line: str, delimiter: str) -> Row:
    """Return the cells of one line, at least one. A line that cannot be split is a single cell."""
    try:
        return _split_line(line, delimiter) or [""]
    except csv.Error:
        return [line]


def split_whole_row(line: str, delimiter: str) -> Row | None:
    """Return the cells of one line, or None if it cannot be split or leaves a quote open."""
    try:
        row = _split_line(line, delimiter)
    except csv.Error:
        return None
    return None if row and row[-1].endswith("\n") else row


def join_row(row: Row, delimiter: str) -> str:
    """Return a line that splits into the row."""

    def quote(cell: str) -> str:
        needs_quotes = '"' in cell or (delimiter and delimiter in cell)
        return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell

    return delimiter.join(map(quote, row))


def is_empty_line(line: str, delimiter: str) -> bool:
    """Return whether the line holds nothing but delimiters and whitespace."""
    return not line.replace(delimiter or " ", "").strip()


def _split_line(line: str, delimiter: str) -> Row:
    """Return the line's cells. If a quote is still open, the last cell ends with a line feed."""
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter) if delimiter else [line]
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    delimiter = delimiter or UNUSED_DELIMITER
    return next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=True))


def _find_closing_line(
    lines: list[str], start: int, at: int, delimiter: str, read_more: Callable[[], bool]
) -> int | None:
    """Return the index of the line, from `at` on, that closes the open quote, or None.

    The next unescaped quote must end a cell. If it does not, both quotes are strays.
    """
    length = sum(map(len, lines[start:at]))
    while length <= MAX_LINE_LENGTH and (at < len(lines) or read_more()):
        if match := UP_TO_CLOSING_QUOTE.match(lines[at]):
            rest = lines[at][match.end() :]
            return at if not rest.strip() or (delimiter and rest.startswith(delimiter)) else None
        length += len(lines[at]) + 1
        at += 1
    return None
