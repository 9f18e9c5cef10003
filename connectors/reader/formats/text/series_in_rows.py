"""Reads a file in which a series runs along a line, and not down a column.

That is a single line of numbers, or a few lines that are far longer than the file is tall. A line
may start with its series' name, and one line may hold the times. The lines are transposed, and then
read like any table.
"""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.reader.bytes.lines import is_blank_or_comment
from fpopstream.connectors.reader.bytes.record_buffer import SAMPLE_SIZE, RecordBuffer
from fpopstream.connectors.reader.cells.block import TableBlock
from fpopstream.connectors.reader.cells.kinds import DATA_KINDS, has_data, kind_of
from fpopstream.connectors.reader.cells.spaced import quote_spaced_cells
from fpopstream.connectors.reader.cells.splitting import Row, split_line
from fpopstream.connectors.reader.inference.headings.annotations import is_rule
from fpopstream.connectors.reader.inference.headings.names_row import trim
from fpopstream.connectors.reader.inference.headings.simplify import simplify_cells
from fpopstream.connectors.reader.inference.roles import assign_roles
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout, positional_names
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch
from fpopstream.connectors.reader.tables.convert import convert_block

log = logging.getLogger(__name__)

MIN_VALUES = 3  # on a single line; two may be a time and a value, or have a decimal comma
MAX_ROWS = 10  # more rows than this are long enough to be a table's series
MIN_VALUES_PER_ROW = 10  # several rows must be this many times as long as they are many
MAX_LINES = 3 * MAX_ROWS  # with titles and empty rows
PROBE_CELLS = 50
NAME_IN_FRONT = re.compile(r"\s*([^\W\d][^:=,;\t]*?)\s*[:=]\s*(?=[-+.\d\[({])")
IN_BRACKETS = re.compile(r"[\[({]([^\[\](){}]*)[\])}];?")  # as a program prints a list


def infer_series_in_rows(
    sample: list[str], delimiter: str, layout: Layout, context: ReadContext
) -> bool:
    """If the sample is a few long rows, fill in `layout` and return True."""
    lines = [line for line in sample if not is_blank_or_comment(line)]
    if not delimiter or context.columns.header is not None or len(lines) > MAX_LINES:
        return False
    names, series = _split_series(lines, delimiter)
    if not _are_series(series) or _has_header(lines, delimiter, len(series[0]) + bool(names[0])):
        return False
    if not any(names) and len(series[-1]) < len(series[0]):
        raise ConnectorError(
            f"{context.name}: its {len(series)} long lines could be a series each, or one series "
            "that is wrapped; start each series with a name, or put it on one line"
        )
    if len(series) > 1:
        level = logging.INFO if all(names[1:]) else logging.WARNING
        log.log(
            level,
            "%s: taking each of its %d long lines as a series; for a table, use --header yes or no",
            *(context.name, len(series)),
        )
    layout.form, layout.delimiter, layout.series_in_rows = "delimited", delimiter, True
    layout.has_header = any(names)
    layout.names = names if any(names) else positional_names(len(names))
    assign_roles(layout, list(zip(*_pad(series, SAMPLE_SIZE), strict=True)), context)
    return True


def read_series_in_rows(
    records: RecordBuffer, layout: Layout, context: ReadContext
) -> Iterator[ParsedBatch]:
    is_resumed = records.taken > (context.columns.skip_lines or 0)
    lines: list[str] = []
    for _, more in records:
        lines += [line for line in more if not is_blank_or_comment(line)]
        if len(lines) > MAX_LINES:
            break
    if not lines:
        return
    _, series = _split_series(lines, layout.delimiter)
    if is_resumed or len(series) != len(layout.names):
        raise ConnectorError(
            f"{context.name}: it began with a series on each line, but has more lines than those; "
            "for a table, use --header yes or no"
        )
    length = max(map(len, series))
    numbers = np.arange(1, length + 1)
    block = TableBlock(_pad(series, length).__getitem__, numbers, {}, length)
    context.record_noun = "value"
    # A position counts lines, so it cannot lie before a bad value: an error must come first.
    for parsed in list(convert_block(block, layout, context)):
        yield replace(parsed, last_record=records.taken)


def _split_series(lines: list[str], delimiter: str) -> tuple[list[str], list[Row]]:
    """Return each line's name, which may be empty, and its other cells."""
    names: list[str] = []
    series: list[Row] = []
    titles: list[str] = []
    for line in lines:
        name = NAME_IN_FRONT.match(line)
        line = line[name.end() :] if name else line
        line = listed[1].strip() if (listed := IN_BRACKETS.fullmatch(line.strip())) else line
        kinds = ["quantities"] if delimiter == " " else []
        row = trim(split_line(quote_spaced_cells([line], kinds)[0], delimiter))
        start = _simplify(row)
        if is_rule(row) or not row:
            continue
        if not series and _is_title(row, start):
            titles.append(" ".join(row))
            continue
        words = next((i for i, kind in enumerate(map(kind_of, start)) if kind != "word"), 1)
        is_corner = len(lines) > 1 and not series and row[:1] == [""]
        count = 0 if name else words if delimiter == " " else min(words + is_corner, 1)
        names.append(name[1] if name else " ".join(row[:count]))
        series.append(row[count:])
    if names == [""] and len(titles) == 1:
        names = titles
    return names, series


def _is_title(row: Row, start: Row) -> bool:
    """Return whether the row is short, and has words but too few values to be a series."""
    words = sum(kind_of(cell) == "word" for cell in start)
    return words > 0 and len(row) < MIN_VALUES_PER_ROW and len(row) - words < MIN_VALUES


def _simplify(row: Row) -> Row:
    """Return the row's first cells, made plain as the column that they may become."""
    return [cell for (cell,) in simplify_cells([[cell] for cell in row[:PROBE_CELLS]])]


def _has_header(lines: list[str], delimiter: str, length: int) -> bool:
    """Return whether a line above the values has about as many cells, and so names them."""
    rows = (trim(split_line(line, delimiter)) for line in lines)
    return any(
        2 * len(row) > length for row in takewhile(lambda row: not has_data(_simplify(row)), rows)
    )


def _are_series(series: list[Row]) -> bool:
    if not 0 < len(series) <= MAX_ROWS:
        return False
    min_length = MIN_VALUES if len(series) == 1 else MIN_VALUES_PER_ROW * len(series)
    if max(map(len, series)) < min_length:
        return False
    kinds = [list(map(kind_of, _simplify(row))) for row in series]
    data_kinds = [{kind for kind in row if kind in DATA_KINDS} for row in kinds]
    is_mostly_data = all(5 * row.count("word") < len(row) for row in kinds)
    return is_mostly_data and all(len(row) == 1 for row in data_kinds) and {"number"} in data_kinds


def _pad(series: list[Row], limit: int) -> list[Row]:
    """Give all series the length of the longest, or `limit` if that is less."""
    length = min(max(map(len, series)), limit)
    return [row[:length] + [""] * (length - len(row)) for row in series]
