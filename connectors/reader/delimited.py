"""Delimited text. A block of tidy lines is split in one call, and any other line by line."""

import logging
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from .cells import Rows, read_rows, rows_of
from .dialect import find_delimiter, split_rows
from .header import Row, could_be_names, find_header, is_comment
from .kinds import DATA, has_data, kind_of
from .layout import Job, Layout, Piece
from .lines import SKIPPED, Lines
from .roles import assign_roles

log = logging.getLogger(__name__)

EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
REMARK = re.compile(r"^(//|#(?!N/A))", re.MULTILINE)


def find_table(sample: list[str], final: bool, layout: Layout, job: Job) -> int | None:
    """Fill in `layout`, and return how many lines stand above the data; None to see more first.

    A layout that is filled in already is that of the file which this one replaces. It is kept,
    unless this one has other columns.
    """
    hint = EXCEL_HINT.fullmatch(sample[0]) if sample else None
    lines = ["", *sample[1:]] if hint else sample
    delimiter = job.columns.delimiter
    if delimiter is None:
        delimiter = hint[1] if hint else find_delimiter(lines, job)
    if delimiter == " ":  # names may hold single blanks where wider ones align the columns
        lines = list(map(partial(_quote_names, width=len(lines[-1].split())), lines))
    split = list(split_rows(lines, delimiter))
    rows = [[""] if isinstance(row, str) or not row else row for _, _, row in split]
    known = bool(rows) and len(rows[0]) == len(layout.names) and kind_of(rows[0][0]) in DATA
    header = find_header(rows, job, final or known)
    if header is None:
        return None
    start = split[header.start][0] if header.start < len(split) else len(sample)
    if broken := [first for first, _, row in split[: header.start] if isinstance(row, str)]:
        start = broken[-1] if broken[-1] == start - 1 else start
    preamble = [line for line in sample[:start] if not _is_empty(line, delimiter)]
    same = header.names == layout.names if header.names else header.width == len(layout.names)
    if layout.form == "delimited" and same and delimiter == layout.delimiter:
        return start
    repeats = {line.strip().casefold() for line in preamble}
    body = [
        row
        for row, (first, _, _) in zip(rows, split, strict=True)
        if first >= start and lines[first].strip().casefold() not in repeats
    ]
    layout.form, layout.delimiter = "delimited", delimiter
    layout.preamble = [
        line for line in preamble if set(map(kind_of, line.split(delimiter or None))) != {"number"}
    ]
    layout.names = header.names or [str(k + 1) for k in range(header.width)]
    layout.titled, layout.fewest_cells = header.names is not None, header.fewest_cells
    filled = [bool(row[0].strip()) for row in body]
    spaced = sum(filled) > 2 and not any(a and b for a, b in pairwise(filled))
    layout.blanks_are_gaps = header.width == 1 and not spaced
    if header.width == 1 and spaced and len(filled) - sum(filled) > 1:
        log.info("%s: every other line is blank, so blank lines are not taken as gaps", job.name)
    if not layout.titled and job.columns.header is None and could_be_names(body):
        log.warning("%s: the first row is taken as data; if not, use --header yes", job.name)
    assign_roles(layout, [row for row in body if any(row) and not is_comment(row[0])] or body, job)
    return start


def _quote_names(line: str, width: int) -> str:
    names = re.split(r"\s{2,}|\t", line.strip())
    if len(names) != width or '"' in line or line.startswith("#") or has_data(line.split()):
        return line
    return " ".join(f'"{name}"' for name in names)


def _is_empty(line: str, delimiter: str) -> bool:
    return not line.replace(delimiter or " ", "").strip()


def read_table(lines: Lines, layout: Layout, job: Job) -> Iterator[Piece]:
    """Empty rows are gaps if data follows them, so those at the end of a block are held back."""
    width, held = len(layout.names), list[int]()
    repeats = frozenset([*layout.preamble, SKIPPED])
    for first, block in lines:
        tidy = None if held else _split_tidy(block, layout, repeats)
        if tidy is not None:
            numbers = np.arange(first, first + len(block))
            rows = Rows(tidy, numbers, {}, int(numbers[-1]))
            yield from read_rows(rows, layout, job)
            continue
        cells: list[Row] = []
        kept: list[int] = []
        problems: dict[int, str] = {}
        folded = {line.strip().casefold() for line in repeats}
        end = 0
        for at, after, row in split_rows(
            block, layout.delimiter, partial(_more, lines, block, job)
        ):
            line = block[at]
            if _is_empty(line, layout.delimiter):
                if layout.blanks_are_gaps or line.strip(" "):
                    held.append(first + at)
            elif "\n".join(block[at:after]).strip().casefold() in folded or (
                after > at + 1 and folded.issuperset(map(str.casefold, block[at:after]))
            ):
                held.clear()
            elif not _is_remark(line, row, width):
                cells += [[""] * width] * len(held)
                kept += held
                held.clear()
                if not isinstance(row, str) and len(row) != width:
                    row = _fit(row, layout)
                if isinstance(row, str):
                    problems[len(cells)], row = row, [""] * width
                cells.append(row)
                kept.append(first + at)
                end = first + after - 1
        if cells:
            yield from read_rows(rows_of(cells, kept, problems)._replace(end=end), layout, job)


def _more(lines: Lines, block: list[str], job: Job) -> bool:
    """A live feed is never waited for, or one stray quote would hold up all that follows."""
    while not lines.ahead and not lines.ended:
        if not lines.read() and job.stats:
            break
    size = len(block)
    block += lines.take(100)
    return len(block) > size


def _is_remark(line: str, row: Row | str, width: int) -> bool:
    if not line.startswith(("#", "//")) or not is_comment(line):
        return False
    return line[1:2] == " " if width == 1 else isinstance(row, str) or len(row) != width


def _fit(row: Row, layout: Layout) -> Row | str:
    width = len(layout.names)
    if len(row) < layout.fewest_cells or any(cell.strip() for cell in row[width:]):
        return f"the row has {len(row)} cell{'s' * (len(row) != 1)}, where the table has {width}"
    return (row + [""] * width)[:width]


def _split_tidy(
    block: list[str], layout: Layout, repeats: frozenset[str]
) -> Callable[[int], Any] | None:
    """What gives each column's cells, if every line is one whole row of data."""
    delimiter, width = layout.delimiter, len(layout.names)
    text = "\n".join(block)
    if _is_empty(block[-1], delimiter) or (("#" in text or "//" in text) and REMARK.search(text)):
        return None
    if (len(repeats) > 9 or any(line in text for line in repeats)) and repeats.intersection(block):
        return None
    if '"' in text or delimiter == " " or not delimiter.isascii():
        return _split_quoted(block, text, delimiter, width)
    if not delimiter:
        return (lambda _: block) if layout.blanks_are_gaps else None
    others = bytes(set(range(256)) - {ord(delimiter), ord("\n")})
    skeleton = (text + "\n").encode(errors="replace").translate(None, others)
    count = skeleton.index(b"\n") + 1
    if count < width or skeleton != skeleton[:count] * len(block):
        return None
    cells = text.replace("\n", delimiter).split(delimiter)
    if any(any(cells[k::count]) for k in range(width, count)):
        return None
    return lambda k: cells[k::count]


def _split_quoted(
    block: list[str], text: str, delimiter: str, width: int
) -> Callable[[int], Any] | None:
    if block[-1].count('"') % 2 or (delimiter != " " and ' "' in text):
        return None
    mark = None if delimiter == " " else delimiter or "\x1f"
    try:
        cells = np.loadtxt(block, object, comments=None, delimiter=mark, quotechar='"', ndmin=2)
    except (ValueError, TypeError):
        return None
    if len(cells) != len(block) or cells.shape[1] < width or any(cells[:, width:].flat):
        return None
    return lambda k: cells[:, k].tolist()
