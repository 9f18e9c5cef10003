"""Infers the layout of delimited text, such as CSV, from a sample of its lines."""

import logging
import re
from itertools import pairwise

from fpopstream.connectors.reader.cells.kinds import DATA_KINDS, has_data, is_comment, kind_of
from fpopstream.connectors.reader.cells.splitting import Row, is_empty_line, split_rows
from fpopstream.connectors.reader.inference.delimiter import infer_delimiter
from fpopstream.connectors.reader.inference.header import Header, infer_header
from fpopstream.connectors.reader.inference.roles import assign_roles
from fpopstream.connectors.reader.inference.row_kinds import first_row_could_be_names
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout, positional_names

log = logging.getLogger(__name__)

EXCEL_DELIMITER_LINE = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


def infer_delimited_layout(
    sample: list[str], final: bool, layout: Layout, context: ReadContext
) -> int | None:
    """Fill in `layout`, and return the number of lines above the data, or None to see more lines.

    After a rotation or truncation, `layout` describes the old file. It is kept unless the new
    file has other columns.
    """
    delimiter, lines = _choose_delimiter(sample, context)
    split = list(split_rows(lines, delimiter))
    rows = [[""] if isinstance(row, str) or not row else row for _, _, row in split]
    header = infer_header(rows, context, final or _continues_old_file(rows, layout))
    if header is None:
        return None
    start = _first_data_line(split, header.data_start, len(sample))
    if _has_same_columns(header, delimiter, layout):
        return start
    preamble = [line for line in sample[:start] if not is_empty_line(line, delimiter)]
    folded_preamble = {line.strip().casefold() for line in preamble}
    body = [
        row
        for row, (line, _, _) in zip(rows, split, strict=True)
        if line >= start and lines[line].strip().casefold() not in folded_preamble
    ]
    layout.form, layout.delimiter = "delimited", delimiter
    # Later copies of the preamble are skipped, but a line of numbers could recur as data.
    layout.preamble = [line for line in preamble if not _is_all_numbers(line, delimiter)]
    layout.names = header.names or positional_names(header.column_count)
    layout.has_header, layout.min_cells = header.names is not None, header.min_cells
    layout.blanks_are_gaps = header.column_count == 1 and _blank_lines_are_gaps(body, context)
    if not layout.has_header and context.columns.header is None and first_row_could_be_names(body):
        log.warning("%s: the first row is taken as data; if not, use --header yes", context.name)
    data = [row for row in body if any(row) and not is_comment(row[0])]
    assign_roles(layout, data or body, context)
    return start


def _choose_delimiter(sample: list[str], context: ReadContext) -> tuple[str, list[str]]:
    """Return the delimiter, and the sample's lines prepared for splitting at it."""
    declared = EXCEL_DELIMITER_LINE.fullmatch(sample[0]) if sample else None
    lines = ["", *sample[1:]] if declared else sample
    delimiter = context.columns.delimiter
    if delimiter is None:
        delimiter = declared[1] if declared else infer_delimiter(lines, context)
    if delimiter == " ":
        column_count = len(lines[-1].split())
        lines = [_quote_aligned_names(line, column_count) for line in lines]
    return delimiter, lines


def _quote_aligned_names(line: str, column_count: int) -> str:
    """Quote the names in a header whose columns are aligned, so that a name may hold a space."""
    names = re.split(r"\s{2,}|\t", line.strip())
    if len(names) != column_count or '"' in line or line.startswith("#") or has_data(line.split()):
        return line
    return " ".join(f'"{name}"' for name in names)


def _continues_old_file(rows: list[Row], layout: Layout) -> bool:
    """Return whether the first row is data that fits the layout of the file that this replaces."""
    return bool(rows) and len(rows[0]) == len(layout.names) and kind_of(rows[0][0]) in DATA_KINDS


def _first_data_line(split: list[tuple[int, int, Row | str]], data_row: int, end: int) -> int:
    """Return the line at which the data starts. An unreadable line just above it is data too."""
    start = split[data_row][0] if data_row < len(split) else end
    unreadable = [line for line, _, row in split[:data_row] if isinstance(row, str)]
    return start - 1 if unreadable[-1:] == [start - 1] else start


def _has_same_columns(header: Header, delimiter: str, layout: Layout) -> bool:
    if layout.form != "delimited" or delimiter != layout.delimiter:
        return False
    if header.names:
        return header.names == layout.names
    return header.column_count == len(layout.names)


def _is_all_numbers(line: str, delimiter: str) -> bool:
    return set(map(kind_of, line.split(delimiter or None))) == {"number"}


def _blank_lines_are_gaps(body: list[Row], context: ReadContext) -> bool:
    """In a file of one column, a blank line is a missing value unless the file is double-spaced."""
    filled = [bool(row[0].strip()) for row in body]
    double_spaced = sum(filled) > 2 and not any(a and b for a, b in pairwise(filled))
    if double_spaced and len(filled) - sum(filled) > 1:
        log.info(
            "%s: every other line is blank, so blank lines are not taken as gaps", context.name
        )
    return not double_spaced
