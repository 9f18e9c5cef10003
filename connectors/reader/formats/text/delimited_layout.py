"""Infers the layout of delimited text, such as CSV, from a sample of its lines."""

import logging
import re
from functools import partial
from itertools import pairwise

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.missing import is_missing_word
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.cells.kinds import DATA_KINDS, has_data, kind_of
from fpopstream.connectors.reader.cells.spaced import quote_spaced_cells
from fpopstream.connectors.reader.cells.splitting import Row, is_empty_line, split_line, split_rows
from fpopstream.connectors.reader.cells.summaries import is_summary_label
from fpopstream.connectors.reader.formats.rows.row_shape import RowShape
from fpopstream.connectors.reader.formats.rows.table_layout import (
    assign_first_roles,
    describe_table,
    find_report_time,
)
from fpopstream.connectors.reader.inference.column_profile import profile_columns
from fpopstream.connectors.reader.inference.delimiter import infer_delimiter
from fpopstream.connectors.reader.inference.header import Header, infer_header, most_common_length
from fpopstream.connectors.reader.inference.headings.names_row import (
    has_numbers,
    header_key,
    is_blank,
    is_timed_text,
)
from fpopstream.connectors.reader.inference.row_kinds import first_row_could_be_names
from fpopstream.connectors.reader.inference.spaced_cells import infer_spaced_cells
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout

from .series_in_rows import infer_series_in_rows

log = logging.getLogger(__name__)

MIN_REPORTS, MAX_AWAITED_LINES = 4, 500  # to see that labels recur
PROBE_LINES = 20  # at the sample's end, which show how many columns there are
EXCEL_DELIMITER_LINE = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


def infer_delimited_layout(
    sample: list[str], final: bool, layout: Layout, context: ReadContext
) -> int | None:
    """Fill in `layout`, and return the number of lines above the data, or None to see more lines.

    After a rotation or truncation, `layout` describes the old file. It is kept unless the new
    file has other columns.
    """
    delimiter, lines = _choose_delimiter(sample, context)
    if final and infer_series_in_rows(lines, delimiter, layout, context):
        return 0
    spaced_cells = infer_spaced_cells(lines) if delimiter == " " else []
    if delimiter == " ":
        lines = list(quote_spaced_cells(lines, spaced_cells))
        column_count = most_common_length(
            [split_line(line, delimiter) for line in lines[-PROBE_LINES:] if line.strip()]
        )
        lines = [_quote_aligned_names(line, column_count) for line in lines]
    split = list(split_rows(lines, delimiter))
    rows = [[""] if isinstance(row, str) or not row else row for _, _, row in split]
    header = infer_header(rows, context, final or _continues_old_file(rows, layout))
    if header is None or (not final and delimiter == " " and _awaits_reports(header, rows)):
        return None
    start = _first_data_line(split, header.data_start, len(sample))
    layout.current_table, layout.current_title, layout.series_in_rows = 0, "", False
    layout.current_time = find_report_time(header, rows)
    if _has_same_columns(header, delimiter, layout):
        return start
    layout.form, layout.delimiter, layout.spaced_cells = "delimited", delimiter, spaced_cells
    preamble = ["\n".join(sample[first:end]) for first, end, _ in split if end <= start]
    layout.preamble = [line for line in preamble if not is_empty_line(line, delimiter)]
    body = describe_table(layout, header, rows)
    layout.blanks_are_gaps = header.column_count == 1 and _blank_lines_are_gaps(body, context)
    if not layout.has_header and context.columns.header is None and first_row_could_be_names(body):
        log.warning("%s: the first row is taken as data; if not, use --header yes", context.name)
    assign_first_roles(layout, body, [rows[index] for index in header.other_rows], context)
    _check_first_row(body, layout, context, start + 1)
    return start


def find_same_table(sample: list[str], layout: Layout) -> int | None:
    """Return the number of lines above the data, if a file surely has the rotated file's table.

    Nothing is then inferred again, since a few rows are easily misjudged.
    """
    if layout.form != "delimited" or layout.later_tables or layout.series_in_rows:
        return None
    length = len(layout.preamble)
    start = length if sample[:length] == layout.preamble else 0
    return start if start < len(sample) and _is_row_of(sample[start], layout) else None


def _is_row_of(line: str, layout: Layout) -> bool:
    if line in layout.preamble:
        return False
    split = partial(split_line, delimiter=layout.delimiter)
    row = split(quote_spaced_cells([line], layout.spaced_cells)[0])
    if len(row) == 1 and (
        kind_of(row[0]) != "number" or ("," in line and layout.decimal != "comma")
    ):
        return False
    return len(row) == len(layout.names) and RowShape(layout, split).is_plain(row)


def _choose_delimiter(sample: list[str], context: ReadContext) -> tuple[str, list[str]]:
    """Return the delimiter, and the sample's lines without the one that may declare it."""
    declared = EXCEL_DELIMITER_LINE.fullmatch(sample[0]) if sample else None
    lines = ["", *sample[1:]] if declared else sample
    delimiter = context.columns.delimiter
    if delimiter is None:
        delimiter = declared[1] if declared else infer_delimiter(lines, context)
    return delimiter, lines


def _quote_aligned_names(line: str, column_count: int) -> str:
    """Quote the names in a header whose columns are aligned, so that a name may hold a space."""
    names = re.split(r"\s{2,}|\t", line.strip())
    if len(names) != column_count or '"' in line or line.startswith("#") or has_data(line.split()):
        return line
    return " ".join(f'"{name}"' for name in names)


def _awaits_reports(header: Header, rows: list[Row]) -> bool:
    """Return whether a live feed has begun to print reports, each with a row for every device.

    One report does not show that its labels recur, and so the devices would become one series.
    """
    if header.names_row is None or len(rows) > MAX_AWAITED_LINES:
        return False
    names, below = rows[header.names_row], rows[header.data_start :]
    if is_timed_text(names):
        times = [row[0] for row in below if has_numbers(row)]
        return len(set(times)) < min(len(times), MIN_REPORTS)
    labels = [row[0] for row in below if has_numbers(row) and kind_of(row[0]) == "word"]
    reports = sum(header_key(row) == header_key(names) for row in rows)
    return len(set(labels)) > 1 and is_blank(rows[-1]) and reports < MIN_REPORTS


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


def _check_first_row(body: list[Row], layout: Layout, context: ReadContext, line: int) -> None:
    """Point out a first row such as "Position,3,4", which may hold settings or be a bad row."""
    if len(body) < 3 or not layout.has_header or context.on_error != "fail":
        return
    label, (column,) = body[0][0].strip(), profile_columns(body[1:], 1)
    if kind_of(label) != "word" or is_summary_label(label) or not has_numbers(body[0]):
        return
    line += context.columns.skip_lines or 0
    place = f"{context.location(line)}: in column {quoted(layout.names[0])}, {quoted(label)}"
    advice = f"If the row holds settings, use --skip-lines {line} --header no"
    if layout.roles.time[:1] == [0] and column.kind in DATA_KINDS and not is_missing_word(label):
        raise ConnectorError(
            f"{place} is not a time. {advice}; if it is a bad observation, use --on-error skip."
        )
    if column.counts_by_one and 0 not in layout.roles.values:
        log.warning("%s is not a row number, but the row is read as data. %s.", place, advice)


def _blank_lines_are_gaps(body: list[Row], context: ReadContext) -> bool:
    """In a file of one column, a blank line is a missing value unless the file is double-spaced."""
    filled = [bool(row[0].strip()) for row in body]
    double_spaced = sum(filled) > 2 and not any(a and b for a, b in pairwise(filled))
    if double_spaced and len(filled) - sum(filled) > 1:
        log.info(
            "%s: every other line is blank, so blank lines are not taken as gaps", context.name
        )
    return not double_spaced
