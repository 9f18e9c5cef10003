"""Where a table starts in a sample of rows, and what its columns are called.

The bulk of the sample shows what a row of data looks like. Above the first such row, the rows of
words are the header and its units; whatever lies between those and the data is data too, however
broken, since dropping it would shift every index.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .dates import is_clock
from .kinds import DATA, Column, columns_of, has_data, is_counter_name, is_time_name, kind_of
from .layout import Job

Row = list[str]

UNIT = re.compile(
    r"|-|[(\[].*[)\]]|.*[/%°℃µ³²].*|.*(yy|hh:).*|deg ?[cfk]?"
    r"|[mkhMGnu]?(s|m|g|l|V|A|W|Wh|Pa|Hz|N|B|bar)"
    r"|[CFKh]|sec|min|psi|rpm|pp[mb]|dB|pH|UTC|(?i:units?|counts?|seconds|volts|celsius|percent)"
)
HALF_DAY = re.compile(r"[ap]m", re.IGNORECASE)


class Header(NamedTuple):
    names: list[str] | None
    start: int  # the first row of data
    width: int
    fewest_cells: int


def is_comment(cell: str) -> bool:
    return cell.startswith(("#", "//")) and kind_of(cell) == "word"


def _trimmed(row: Row) -> Row:
    row = [" ".join(cell.split()) if "\n" in cell else cell.strip() for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest, among equals that of the later rows."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0


def find_header(rows: Sequence[Row], job: Job, final: bool) -> Header | None:
    """None if more rows are needed, which is never the answer for the `final` sample."""
    filled = [k for k, row in enumerate(rows) if any(map(str.strip, row))]
    if job.columns.header is None:
        filled = _past_details(rows, filled)
    body = [rows[k] for k in filled if has_data(rows[k]) and not is_comment(rows[k][0])]
    if not body:
        return _without_data(rows, filled) if final else None
    usual = usual_width(body if len(body) > 2 else body[:1] if len(body[0]) == 1 else body)
    job.check_width(usual)
    body = [row for row in body if len(row) == usual]
    columns = columns_of(body[1:] or body, usual)
    width = max(len(_trimmed(row)) for row in body)
    if job.columns.header is False:
        header = Header(None, filled[0], width, width)
    elif job.columns.header or (job.columns.skip_lines and not has_data(rows[filled[0]])):
        at = filled[0]
        start = at + 1
        while start < len(rows) and _is_units(rows[start]) and _is_heading(rows[start], columns):
            start += 1
        header = _named(_trimmed(rows[at]), start, columns, width)
    else:
        header = _guess(rows, filled, columns, width, job)
    data = [row for row in rows[header.start :] if has_data(row)]
    if final or len(data) > 2 or (data and (header.names or _speaks_for_itself(data[0]))):
        return header
    return None


def _speaks_for_itself(row: Row) -> bool:
    """A lone row with words may be a title, and one of bare numbers may hold a row counter."""
    kinds = list(map(kind_of, row))
    return "word" not in kinds and (len(row) == 1 or "time" in kinds)


def _past_details(rows: Sequence[Row], filled: list[int]) -> list[int]:
    """Without lines such as "Serial,12345" that stand above a header, and look like data."""
    start = None  # of the latest run of rows without data that comes after some details
    for at, k in enumerate(filled):
        row = rows[k]
        if has_data(row):
            if kind_of(row[0]) != "word":
                return filled[start:] if len(row) > 1 else filled
            start = None
        elif at and start is None and has_data(rows[filled[at - 1]]):
            is_repeat = any(row == rows[earlier] for earlier in filled[:at])
            if is_repeat or "word" not in map(kind_of, row):
                break
            start = at
        if start is not None and len(row) > 1 and any(map(is_time_name, row)):
            return filled[start:]
    return filled


def _without_data(rows: Sequence[Row], filled: list[int]) -> Header:
    at = next((k for k in filled if not is_comment(rows[k][0])), None)
    if at is None:
        return Header(None, len(rows), 1, 1)
    names = _trimmed(rows[at])
    if "word" not in map(kind_of, names):
        return Header(None, at, len(names), len(names))
    return Header(names, at + 1, len(names), len(names))


def _guess(
    rows: Sequence[Row], filled: list[int], columns: list[Column], width: int, job: Job
) -> Header:
    headings: list[int] = []
    for k in filled:
        under = width > 1 and headings[-1:] == [k - 1] and len(_trimmed(rows[k - 1])) >= width
        if _is_heading(rows[k], columns) or (under and _is_units(rows[k])):
            if headings and _is_bad_first_row(rows[k], rows[headings[-1]], width):
                break
            headings.append(k)
        elif _is_data(rows[k], columns, width):
            break
    else:
        k = len(rows)
    first = k
    full = [k for k in headings if 2 * len(_trimmed(rows[k])) > width or _spans(rows[k], columns)]
    plain = [k for k in full if not is_comment(rows[k][0]) or rows[k][0].strip() == "#"]
    if not plain:
        if width > 1 and full and full[-1] == first - 1:
            names = _trimmed([rows[first - 1][0].lstrip("#/"), *rows[first - 1][1:]])
            names = names[1:] if len(names) > width and not names[0] else names
            if len(names) == width:
                return Header(names, first, width, width)
        return Header(None, first, width, width)
    run = [plain.pop()]
    while plain and plain[-1] == run[0] - 1:
        run.insert(0, plain.pop())
    at, start = _choose(rows, run, width, job)
    return _named(_trimmed(rows[at]), start, columns, width)


def _is_bad_first_row(row: Row, above: Row, width: int) -> bool:
    """A word among numbers could name the columns, but not under a row that has done so."""
    named = len(_trimmed(above)) >= width and not has_data(above) and not is_comment(above[0])
    return named and has_data(row) and not any(map(is_time_name, row))


def _spans(row: Row, columns: list[Column]) -> bool:
    """Whether it names every column, given that a date and a clock may share a name."""
    return len(_trimmed(row)) == len(columns) - len(_time_tails(columns)) > 1


def _choose(rows: Sequence[Row], run: list[int], width: int, job: Job) -> tuple[int, int]:
    """Which of adjacent rows of words has the names, and where the data starts."""
    wanted = {name.strip().casefold() for name in job.columns.named}
    end = run[-1] + 1
    while len(run) > 1 and _is_units(rows[run[-1]]):
        run = run[:-1]
    if width == 1:  # a title has several words; under one word, another is a bad cell
        at = next((k for k in run if len(rows[k][0].split()) == 1), run[-1])
        at = next((k for k in run if rows[k][0].strip().casefold() in wanted), at)
        return at, end if at == run[-1] else at + 1

    def merit(k: int) -> tuple[bool, bool, int, bool, int]:
        names = [name.casefold() for name in _trimmed(rows[k])]
        timed = any(map(is_time_name, names))
        count = min(len(set(names) - {""}), width)
        return not wanted.isdisjoint(names), not has_data(names), count, timed, -k if timed else k

    return max(run, key=merit), end


def _is_units(row: Row) -> bool:
    cells = set(map(str.strip, row)) - {"", "-"}
    return any(row) and all(UNIT.fullmatch(cell) and kind_of(cell) == "word" for cell in cells)


def _is_data(row: Row, columns: list[Column], width: int) -> bool:
    """For a row that is no heading: whether it belongs to the table, and is not a remark."""
    if is_comment(row[0]):
        return False
    if kind_of(row[0]) != "word":
        return True
    return len(row) >= width > 1 and (columns[0].kind not in DATA or len(row) == len(columns))


def _is_heading(row: Row, columns: list[Column]) -> bool:
    """Words where the data has numbers or times. A column may be named by a number too."""
    if is_comment(row[0]) and (len(row) == 1 or row[0].strip() != "#") and not has_data(row[1:]):
        return True
    over = [(cell, column) for cell, column in zip(row, columns, strict=False)]
    over = [(cell, column) for cell, column in over if column.kind in DATA]
    kinds = [kind_of(cell) for cell, _ in over]
    if not any(kind in DATA for kind in kinds):
        if not over or "word" in kinds:
            return "word" in map(kind_of, row)
        return "broken" not in kinds and any(map(is_time_name, row))
    if "time" in kinds:
        return False
    first, column = over[0]
    if kinds[0] == "word":
        words = {cell for (cell, _), kind in zip(over, kinds, strict=True) if kind == "word"}
        return column.runs or is_time_name(first) or is_counter_name(first) or len(words) > 1
    numbered = [cell.strip() for cell in row]
    if not numbered[0]:  # pandas leaves the index without a name, and numbers the columns
        return column is columns[0] and (column.runs or numbered[1:] == _numbered(len(row) - 1))
    return (
        len(row) > 1
        and numbered == _numbered(len(row))
        and not column.ordered
        and not any(column.whole for column in columns)
    )


def could_be_names(rows: Sequence[Row]) -> bool:
    """Whether the first row is whole numbers, each far from the measurements below it."""
    if len(rows) < 4 or not all(re.fullmatch(r"\s*[1-9][0-9]*\s*", cell) for cell in rows[0]):
        return False
    for cell, column in zip(rows[0], columns_of(rows[1:], len(rows[0])), strict=True):
        low, high = min(column.numbers, default=0), max(column.numbers, default=0)
        if column.whole or 2 * low - high <= float(cell) <= 2 * high - low:
            return False
    return True


def _numbered(count: int) -> list[str]:
    return [str(k) for k in range(count)]


def _time_tails(columns: list[Column]) -> list[int]:
    """The columns that go on with a time begun in the column before."""
    return [
        k
        for k, column in enumerate(columns[1:], 1)
        if column.cells
        and columns[k - 1].kind == "time"
        and (is_clock(column.cells[0]) or HALF_DAY.fullmatch(column.cells[0]))
    ]


def _is_unnamed_counter(name: str, column: Column) -> bool:
    """R gives its row numbers no heading."""
    return set(column.steps) <= {1} and not (is_counter_name(name) or is_time_name(name))


def _named(names: Row, start: int, columns: list[Column], width: int) -> Header:
    tails = _time_tails(columns)
    if tails and len(names) + len(tails) == width:  # blanks separate cells, and split the time
        for k in tails:
            names.insert(k, "time")
    elif 2 < len(names) + 1 == width and _is_unnamed_counter(names[0], columns[0]):
        names.insert(0, "")
    return Header(names, start, len(names), min(len(names), len(columns)))
