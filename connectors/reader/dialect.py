"""Lines to rows of cells, and which delimiter does that best."""

import csv
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from fpopstream.connectors.core.errors import ConnectorError

from .header import Row, usual_width
from .kinds import DATA, columns_of, has_data, kind_of
from .layout import Job
from .lines import LONGEST_LINE, is_remark
from .numbers import loosely

log = logging.getLogger(__name__)

DELIMITERS = "\t;|, "  # in order of preference
QUOTED = re.compile(r'"[^"]*"')
CLOSING = re.compile(r'(?:[^"]|"")*+"')
PROBE_LINES, PROBE_CELLS = 50, 50


def split_line(line: str, delimiter: str) -> Row:
    """A cell whose quote is still open ends with a line feed."""
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter) if delimiter else [line]
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    return next(csv.reader([line + "\n"], delimiter=delimiter or "\x1f", skipinitialspace=True))


def split_rows(
    lines: list[str], delimiter: str, more: Callable[[], bool] = lambda: False
) -> Iterator[tuple[int, int, Row | str]]:
    """Each row's first line, the line after its last, and its cells or what is wrong with it.

    `more` adds to `lines` if it can, for a quoted cell that goes on past them.
    """
    start = 0
    while start < len(lines):
        end = start + 1
        row: Row | str
        try:
            row = split_line(lines[start], delimiter)
            while not isinstance(row, str) and row and row[-1].endswith("\n"):
                if is_remark(lines[start]):
                    break
                closed = _closing_line(lines, start, end, delimiter, more)
                if closed is None:
                    row, end = "a quote opens here and is never closed", start + 1
                else:
                    end = closed + 1
                    row = split_line("\n".join(lines[start:end]), delimiter)
        except csv.Error as error:
            row = str(error)
        yield start, end, row
        start = end


def _closing_line(
    lines: list[str], start: int, at: int, delimiter: str, more: Callable[[], bool]
) -> int | None:
    """The next lone quote must end a cell; otherwise it is a second stray one."""
    size = sum(map(len, lines[start:at]))
    while size <= LONGEST_LINE and (at < len(lines) or more()):
        if match := CLOSING.match(lines[at]):
            rest = lines[at][match.end() :]
            return at if not rest.strip() or (delimiter and rest.startswith(delimiter)) else None
        size += len(lines[at]) + 1
        at += 1
    return None


def find_delimiter(sample: Sequence[str], job: Job) -> str:
    """The one with the best Score."""
    lines = [line for line in sample if not is_remark(line)]
    if len(lines) > 2 * PROBE_LINES:
        lines = lines[:PROBE_LINES] + lines[-PROBE_LINES:]
    present = [mark for mark in DELIMITERS if any(mark in line.strip(" ") for line in lines)]
    scores = {mark: _score(lines, mark) for mark in [*present, ""]}
    best = max(scores, key=scores.__getitem__)
    if not scores[best].digits:
        first = QUOTED.sub("", lines[0]) if lines else ""
        return next((mark for mark in DELIMITERS.strip(" ") if mark in first), "")
    if best in (",", " ") and scores[""] == scores[best]:
        return _part_or_whole(lines, best, job)
    return best


def _probe(lines: list[str], mark: str) -> list[Row]:
    return [row for _, _, row in split_rows(lines, mark) if not isinstance(row, str) and row]


class Score(NamedTuple):
    clean: bool  # nearly every digit lands in a number or a time
    headed: bool
    digits: int  # in numbers and times


def _score(lines: list[str], mark: str) -> Score:
    """Blanks, and no delimiter at all, fit too much by chance to count for more than digits."""
    rows = [row[:PROBE_CELLS] for row in _probe(lines, mark)]
    body = [row for row in rows if has_data(row)]
    if mark and 2 * sum(len(row) > 1 for row in body) <= len(body):
        return Score(False, False, 0)
    kinds = DATA if mark else ("number",)
    counts = [(sum(map(str.isdigit, cell)), kind_of(cell) in kinds) for row in body for cell in row]
    digits = sum(count for count, fits in counts if fits)
    if mark in (" ", ""):
        return Score(False, False, digits)
    width = usual_width(body)
    above = rows[: rows.index(body[-1])]
    headed = any(0 <= width - len(row) <= 1 and _is_names(row) for row in above)
    clean = digits >= 0.95 * sum(count for count, _ in counts) and (headed or mark != ",")
    return Score(clean, headed, digits)


def _is_names(row: Row) -> bool:
    numeric = sum(cell.strip()[:1].isdigit() for cell in row)
    return len(row) > max(2 * numeric, 1) and any(row) and not has_data(row)


def _part_or_whole(lines: list[str], mark: str, job: Job) -> str:
    """Every row is one number, such as 20,5 or 1 250, but would also make two cells."""
    rows = _probe(lines, mark)
    body = [row for row in rows if has_data(row) and loosely(mark.join(row)) is not None]
    heading = rows[rows.index(body[0]) - 1] if body and rows[0] is not body[0] else None
    if job.columns.decimal == "comma" and mark == ",":
        return ""
    first = columns_of(body, 1)[0]
    counting = first.counts_rows or first.epoch
    inner = body[1:-1] if len(body) > 3 else body  # a log may be cut at either end
    if len(set(map(len, inner))) > 1 and not counting:
        return ""
    if heading and len(heading) == len(body[0]) > 1:
        return mark
    if heading and not has_data(heading) and not counting:
        return ""
    if mark == "," and first.may_count_by_chance:
        log.warning("%s: commas are taken to part two cells; if not, use --decimal comma", job.name)
    if first.runs or any(name != "1" for name in job.columns.named) or len(body) < 2:
        return mark
    cells = max(body, key=len)
    whole, flag = ("--decimal comma", "comma") if mark == "," else ("--delimiter none", "space")
    raise ConnectorError(
        f'{job.name}: "{mark.join(cells).strip()}" could be one number or {len(cells)} cells; '
        f"say which with {'--delimiter none' if len(cells) > 2 else whole} or --delimiter {flag}"
    )
