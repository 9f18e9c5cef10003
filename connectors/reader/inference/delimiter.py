"""Infers the delimiter: the one that puts the most digits into valid numbers and times."""

import logging
import re
from collections.abc import Sequence
from typing import NamedTuple

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.units import conversion_factor, split_quantity
from fpopstream.connectors.reader.bytes.lines import is_blank_or_comment
from fpopstream.connectors.reader.cells.kinds import DATA_KINDS, has_data, kind_of
from fpopstream.connectors.reader.cells.numbers import parse_with_either_mark
from fpopstream.connectors.reader.cells.spaced import is_unit
from fpopstream.connectors.reader.cells.splitting import Row, split_rows
from fpopstream.connectors.reader.state.context import ReadContext

from .column_profile import profile_columns
from .header import most_common_length
from .spaced_cells import UNIT_NAME

log = logging.getLogger(__name__)

DELIMITERS = "\t;|, "  # in order of preference
QUOTED_TEXT = re.compile(r'"[^"]*"')
UNIT_AFTER_NUMBER = re.compile(r'(?<=\d) ?([^\s\d,;|".:+-][^\s,;|"]{0,11})(?![^\s,;|"])')
PROBE_LINES = 50  # from each end of the sample
PROBE_CELLS = 50  # from each row


class Score(NamedTuple):
    """How well a delimiter fits. Scores compare field by field, and the highest wins."""

    clean: bool  # nearly every digit is in a number or a time
    has_header: bool
    digits: int  # in numbers and times


def infer_delimiter(sample: Sequence[str], context: ReadContext) -> str:
    """Return the delimiter: " " for runs of whitespace, or "" if there is only one column."""
    lines = [line for line in sample if not is_blank_or_comment(line)]
    if len(lines) > 2 * PROBE_LINES:
        lines = lines[:PROBE_LINES] + lines[-PROBE_LINES:]
    with_units, lines = lines, _without_units(lines)
    candidates = [each for each in DELIMITERS if any(each in line.strip(" ") for line in lines)]
    scores = {candidate: _score(lines, candidate) for candidate in [*candidates, ""]}
    best = max(scores, key=scores.__getitem__)
    if not scores[best].digits:  # there is no data yet, so go by the header
        header = QUOTED_TEXT.sub("", lines[0]) if lines else ""
        return next((each for each in DELIMITERS.strip(" ") if each in header), "")
    if lines != with_units and (best == "" or (best == " " and scores[""] == scores[best])):
        return "" if _is_one_column_of_quantities(with_units) else " "
    if best in (",", " ") and scores[""] == scores[best]:
        return best if _separates_cells(lines, best, context) else ""
    return best


def _without_units(lines: list[str]) -> list[str]:
    """Drop the units after numbers if most lines have some, so that those count as numbers."""
    bare = [UNIT_AFTER_NUMBER.sub(lambda m: "" if is_unit(m[1]) else m[0], line) for line in lines]
    changed = sum(before != after for before, after in zip(lines, bare, strict=True))
    return (
        bare
        if 2 * changed > len(lines) or (changed and bare[0] == lines[0] and len(lines) == 2)
        else lines
    )


def _is_one_column_of_quantities(lines: list[str]) -> bool:
    """Tell "12.5 ms" from a number and a label, or from a number and a column of units."""
    quantities = [parts for parts in map(split_quantity, lines) if parts]
    if not quantities or any(number.count(" ") for number, _ in quantities):
        return False
    units = {unit for _, unit in quantities}
    if any(conversion_factor(unit, min(units)) is None for unit in units):
        return False
    return not any(map(UNIT_NAME.search, lines))


def _valid_rows(lines: list[str], delimiter: str) -> list[Row]:
    return [row for _, _, row in split_rows(lines, delimiter) if not isinstance(row, str) and row]


def _score(lines: list[str], delimiter: str) -> Score:
    rows = [row[:PROBE_CELLS] for row in _valid_rows(lines, delimiter)]
    body = [row for row in rows if has_data(row)]
    if delimiter and 2 * sum(len(row) > 1 for row in body) <= len(body):
        return Score(False, False, 0)
    valid_kinds = DATA_KINDS if delimiter else ("number",)
    if delimiter == " ":  # "60," would pass for a number, where ", " is the delimiter
        body = [["" if cell.endswith(",") else cell for cell in row] for row in body]
    cells = [(sum(map(str.isdigit, cell)), kind_of(cell)) for row in body for cell in row]
    digits = sum(count for count, kind in cells if kind in valid_kinds)
    if delimiter in (" ", ""):  # these often fit by chance, so only their digits count
        return Score(False, False, digits)
    column_count = most_common_length(body)
    above = rows[: rows.index(body[-1])]
    has_header = any(0 <= column_count - len(row) <= 1 and _looks_like_names(row) for row in above)
    # Splitting at decimal commas gives valid numbers too, so a comma needs a header as evidence.
    clean = digits >= 0.95 * sum(count for count, _ in cells) and (has_header or delimiter != ",")
    return Score(clean, has_header, digits)


def _looks_like_names(row: Row) -> bool:
    numeric = sum(cell.strip()[:1].isdigit() for cell in row)
    return len(row) > max(2 * numeric, 1) and any(row) and not has_data(row)


def _separates_cells(lines: list[str], delimiter: str, context: ReadContext) -> bool:
    """Decide whether lines such as "20,5" or "1 250" are several cells, or one number each."""
    if context.columns.decimal == "comma" and delimiter == ",":
        return False
    rows = _valid_rows(lines, delimiter)
    body = [
        row
        for row in rows
        if has_data(row) and parse_with_either_mark(delimiter.join(row)) is not None
    ]
    header = rows[rows.index(body[0]) - 1] if body and rows[0] is not body[0] else None
    (first_column,) = profile_columns(body, 1)
    numbers_rows = first_column.counts_by_one or first_column.is_unix_time
    whole_rows = body[1:-1] if len(body) > 3 else body  # a log may be cut at either end
    if len(set(map(len, whole_rows))) > 1 and not numbers_rows:
        return False
    if header and len(header) == len(body[0]) > 1:
        return True
    if header and not has_data(header) and not numbers_rows:
        return False
    if delimiter == "," and first_column.may_count_by_chance:
        log.warning(
            "%s: commas are taken to part two cells; if not, use --decimal comma", context.name
        )
    asked_for_other_columns = any(name != "1" for name in context.columns.named)
    if first_column.is_index_like or asked_for_other_columns or len(body) < 2:
        return True
    raise _ambiguity_error(max(body, key=len), delimiter, context)


def _ambiguity_error(row: Row, delimiter: str, context: ReadContext) -> ConnectorError:
    as_number = "--decimal comma" if delimiter == "," and len(row) <= 2 else "--delimiter none"
    as_cells = "--delimiter comma" if delimiter == "," else "--delimiter space"
    return ConnectorError(
        f'{context.name}: "{delimiter.join(row).strip()}" could be one number or {len(row)} cells; '
        f"say which with {as_number} or {as_cells}"
    )
