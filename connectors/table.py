"""Delimited text: which column is which, and a reading from each row.

The choice is made from the first lines, and never between two columns that could both be the
signal: then the user is asked.
"""

import csv
import logging
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from .batches import UNNAMED, BadRecord, Columns, Failure, Reading, Time, checked
from .lines import Lines
from .text import is_number, parse_number, quoted

log = logging.getLogger(__name__)

DELIMITERS = "\t;,"
TIME_NAMES = frozenset({"time", "timestamp", "date", "datetime", "t", "ts", "seconds"})
CLOCK = re.compile(r"\s*\d{1,4}[-/.:]\d{1,2}[-/.:]\d")


def delimiter_of(line: str) -> str | None:
    unquoted = re.sub(r'"[^"]*"', "", line)
    return next((mark for mark in DELIMITERS if mark in unquoted), None)


def _time(cell: str) -> Time:
    """As written, except that numbers are numbers."""
    cell = cell.strip()
    if ":" in cell or not is_number(cell):
        return cell
    if not math.isfinite(number := parse_number(cell)):
        return None
    return int(cell) if re.fullmatch(r"-?[0-9]{1,30}", cell) else number


def _is_words(cell: str) -> bool:
    return not re.search(r"\d", cell) and not is_number(cell)


@dataclass(frozen=True)
class Layout:
    names: list[str]
    stream: str
    value: int
    time: int | None
    key: int | None
    weight: int | None
    clocked: bool  # the first row's time has digits, so one without is a total or a remark

    def reading(self, row: list[str]) -> Reading:
        width = len(self.names)
        if len(row) < width or any(cell.strip() for cell in row[width:]):
            hint = "; remove any title above the header, and use decimal points" * (
                len(row) > width
            )
            raise BadRecord(f"the row has {len(row)} cells, where the first has {width}{hint}")
        if self.clocked and self.time is not None and _is_words(row[self.time]):
            column = quoted(self.names[self.time])
            raise BadRecord(f"in column {column}, {quoted(row[self.time])} is not a time")
        return checked(
            Reading(
                self.stream if self.key is None else row[self.key].strip(),
                self._number(row, self.value),
                None if self.time is None else _time(row[self.time]),
                1.0 if self.weight is None else self._number(row, self.weight),
            )
        )

    def _number(self, row: list[str], column: int) -> float:
        try:
            return parse_number(row[column])
        except BadRecord as error:
            if self.names == ["1"]:
                raise
            raise BadRecord(f"in column {quoted(self.names[column])}, {error}") from None


def _find(name: str | None, names: list[str], file: str) -> int | None:
    """By name, then by name in any case, then by position from 1."""
    if name is None:
        return None
    for spellings, wanted in (
        (names, name),
        ([each.casefold() for each in names], name.strip().casefold()),
        ([str(k + 1) for k in range(len(names))], name),
    ):
        if spellings.count(wanted) == 1:
            return spellings.index(wanted)
        if wanted in spellings:
            raise Failure(f"{file}: several columns are named {quoted(name)}; give its position")
    raise Failure(f"{file}: no column {quoted(name)}; the columns are {_listed(names)}")


def _listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:20])) + (", …" if len(names) > 20 else "")


def _layout(header: list[str] | None, row: list[str], columns: Columns, file: str) -> Layout:
    names = header or [str(k + 1) for k in range(len(row))]
    cells = row + [""] * len(names)
    value, time, key, weight = (
        _find(name, names, file)
        for name in (columns.value, columns.time, columns.key, columns.weight)
    )
    free = [k for k in range(len(names)) if k not in (value, time, key, weight)]
    if time is None:
        clocks = [k for k in free if names[k].casefold() in TIME_NAMES or CLOCK.match(cells[k])]
        if len(free) + (value is not None) > 1:
            time = clocks[0] if clocks else None
            free = [k for k in free if k not in clocks]
    if value is None:
        numeric = [k for k in free if is_number(cells[k])]
        if len(free) > 1 and len(numeric) == 1:
            free = numeric
            log.info("%s: taking column %s as the signal", file, quoted(names[free[0]]))
        if len(free) != 1:
            raise Failure(
                f"{file}: cannot tell which column is the signal; "
                f"choose one of {_listed([names[k] for k in free] or names)} with --column"
            )
        value = free[0]
    clocked = time is not None and not _is_words(cells[time])
    return Layout(names, (header and names[value]) or UNNAMED, value, time, key, weight, clocked)


def _is_header(row: list[str]) -> bool:
    return not any(cell.strip() and (is_number(cell) or CLOCK.match(cell)) for cell in row)


def read_table(
    lines: Lines, first: str, columns: Columns, live: bool
) -> Iterator[Reading | BadRecord | None]:
    """One item per row, starting with the line `first`. Rows without data give None."""
    split = partial(csv.reader, delimiter=delimiter_of(first) or ",", skipinitialspace=True)
    texts = (line + "\n" if line.strip() else "\n" for line in lines)
    # In a live feed a row is one line, or one stray quote would swallow all that follows.
    # A generator would end at the first csv.Error; map goes on.
    rows = map(lambda text: next(split([text])), texts) if live else split(texts)  # noqa: C417
    header: list[str] | None = None
    layout = None
    while True:
        try:
            row = next(rows, None)
            if row is None:
                return
            if not "".join(row).strip() and row != [""]:  # "" is how a lone empty cell is written
                yield None
            elif layout is None and header is None and _is_header(row):
                header = [cell.strip() for cell in row]
                while len(header) > 1 and not header[-1]:
                    header.pop()
            elif header and [cell.strip() for cell in row[: len(header)]] == header:
                yield None  # logs joined end to end
            else:
                layout = layout or _layout(header, row, columns, lines.name)
                yield layout.reading(row)
        except (BadRecord, csv.Error) as error:
            yield BadRecord(str(error))
