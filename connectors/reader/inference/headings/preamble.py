"""Finds the first table in a sample, between the settings above it and any tables below it.

A sample alternates between runs of text and runs of data. Settings such as "Serial,12345" look like
data, so a run of data is dropped only if it has the marks of settings and a real table follows it.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from fpopstream.connectors.reader.cells.kinds import (
    DATA_KINDS,
    has_data,
    has_words,
    is_comment,
    kind_of,
)
from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.inference.column_names import is_time_name

from .annotations import is_annotation
from .names_row import header_key, heads_data, is_blank, is_text, starts_table, trim

MAX_TITLE_ROWS = 3  # that start with a number or a time, and yet are no table
MIN_TABLE_ROWS = (
    30  # of one length under a header, which are a table even if each has its own label
)


class Run(NamedTuple):
    text: list[int]  # the rows without data
    data: list[int]  # the rows that follow them


def skip_settings(rows: Sequence[Row], nonempty: list[int]) -> list[int]:
    """Return the `nonempty` rows from the heading of the first real table on."""
    runs = _split_runs(rows, nonempty)
    start = 0
    for position, (run, following) in enumerate(pairwise(runs)):
        if not following.data or _annotates(rows, following, runs[start]):
            continue
        if _starts_with_words(rows, run):
            if _is_labelled_table(rows, run, runs[position + 1 :]):
                break
        elif not _is_title_block(rows, run, runs[position + 1 :]):
            break
        if _replaces_header(rows, following, run):
            start = position + 1
    return nonempty[nonempty.index(runs[start].text[0]) :] if start else nonempty


def find_other_tables(rows: Sequence[Row], nonempty: list[int]) -> set[int]:
    """Return the rows below the first table's data that belong to other headings or tables."""
    first, *runs = _split_runs(rows, nonempty) or [Run([], [])]
    known = {header_key(rows[index]) for index in first.text}
    header = next((index for index in first.text[::-1] if heads_data(rows, index)), None)
    names = [] if header is None else trim(rows[header])
    others: set[int] = set()
    is_other, last_data = False, first.data[-1] if first.data else 0
    for text, data in runs:
        keys = {header_key(rows[index]) for index in text}
        if header is not None and header_key(rows[header]) in keys:
            is_other = False
        elif not keys <= known:
            after_break = any(map(_is_break, rows[last_data + 1 : text[-1]]))
            is_other = is_other or any(starts_table(rows, i, after_break, names) for i in text)
        others.update(text + data if is_other else [i for i in text if has_data(rows[i])])
        last_data = data[-1] if data else last_data
    return others


def _is_break(row: Row) -> bool:
    return is_blank(row) or is_comment(row[0])


def _split_runs(rows: Sequence[Row], nonempty: list[int]) -> list[Run]:
    def is_data(index: int) -> bool:
        row = rows[index]
        if len(row) > 1 and kind_of(row[-1]) == "number":
            return True
        if is_comment(row[0]) and not has_data(row[1:]):
            return False
        if has_data(row):
            return not is_text(row)
        return index != nonempty[0] and (_is_labelled_gap(rows, index) or not has_words(row))

    runs: list[Run] = []
    for data, group in groupby(nonempty, is_data):
        if not data or not runs:
            runs.append(Run([], []))
        (runs[-1].data if data else runs[-1].text).extend(group)
    return runs


def _is_labelled_gap(rows: Sequence[Row], index: int) -> bool:
    """Recognise a row of data that has only its labels, such as "north,NA,ok"."""
    above, row, below = rows[index - 1], rows[index], rows[min(index + 1, len(rows) - 1)]
    if not (len(row) == len(above) > 1 and has_data(above)) or kind_of(below[0]) in DATA_KINDS:
        return False
    return "missing" in map(kind_of, row[1:]) and not heads_data(rows, index)


def _starts_with_words(rows: Sequence[Row], run: Run) -> bool:
    """Return whether nearly every row of the run's data starts with a word, as settings do."""
    others = sum(kind_of(rows[index][0]) != "word" and has_data(rows[index]) for index in run.data)
    return 5 * others < len(run.data)


def _own_header(rows: Sequence[Row], run: Run) -> int | None:
    return next((index for index in run.text[::-1] if heads_data(rows, index)), None)


def _header_recurs(rows: Sequence[Row], header: int, later: list[Run]) -> bool:
    key = header_key(rows[header])
    return any(header_key(rows[index]) == key for run in later for index in run.text)


def _is_labelled_table(rows: Sequence[Row], run: Run, later: list[Run]) -> bool:
    """Tell a table whose first column holds labels from a list of settings."""
    labels = [rows[index][0] for index in run.data]
    header, longest = _own_header(rows, run), max(later, key=lambda other: len(other.data))
    length = len(rows[run.data[0]])
    if _starts_with_words(rows, longest) and length == len(rows[longest.data[0]]):
        is_full = len(trim(rows[run.data[0]])) > 2
        if is_full and (header is not None or _kinds(rows, run) == _kinds(rows, longest)):
            return True  # the same rows go on further down
        if header is not None and _header_recurs(rows, header, later[:1]):
            return True
    if header is None:
        return len(labels) >= MIN_TABLE_ROWS and 2 * len(set(labels)) <= len(labels)
    lengths = {len(trim(rows[index])) for index in run.data}
    if len(lengths) == 1 and (len(labels) >= MIN_TABLE_ROWS or 2 * len(set(labels)) <= len(labels)):
        return True
    # Reports that recur, each with a row for every device, have no longer table between them.
    is_report = all(len(other.data) <= 2 * len(labels) + MAX_TITLE_ROWS for other in later)
    is_wide = len(lengths) == 1 and min(lengths) > 2  # settings are pairs
    return is_report and is_wide and _header_recurs(rows, header, later)


def _kinds(rows: Sequence[Row], run: Run) -> set[tuple[int, str]]:
    """Return the columns of the run's data that hold numbers, and those that hold times."""
    kinds = (pair for index in run.data for pair in enumerate(map(kind_of, rows[index])))
    return {(column, kind) for column, kind in kinds if kind in DATA_KINDS}


def _is_title_block(rows: Sequence[Row], run: Run, later: list[Run]) -> bool:
    """Recognise a title with numbers in it, or one row of settings under a row of their names."""
    table = next((other for other in later if not _starts_with_words(rows, other)), later[0])
    header = _own_header(rows, table)
    if header is None or len(run.data) > MAX_TITLE_ROWS or len(table.data) <= len(run.data):
        return False
    names, first_row = trim(rows[header]), trim(rows[table.data[0]])
    has_other_length = all(len(trim(rows[index])) != len(first_row) for index in run.data)
    own_header = _own_header(rows, run)
    if own_header is None:
        return has_other_length
    has_time = any(map(is_time_name, names)) or "time" in map(kind_of, first_row)
    is_apart = has_other_length or is_blank(rows[run.data[-1] + 1])
    is_lone_row = len(run.data) == 1 and "time" not in map(kind_of, rows[run.data[0]][:1])
    has_other_names = header_key(rows[own_header]) != header_key(rows[header])
    return is_lone_row and has_time and is_apart and has_other_names


def _annotates(rows: Sequence[Row], run: Run, earlier: Run) -> bool:
    """Return whether the run's text only describes the columns of a header in the earlier run."""
    if not earlier.text or not is_time_name((header := rows[earlier.text[-1]])[0]):
        return False
    fits = len(trim(header)) == len(trim(rows[run.data[-1]]))
    is_plain_table = not _starts_with_words(rows, run) or has_data(rows[earlier.data[0]][1:])
    return fits and is_plain_table and all(is_annotation(rows[i], header) for i in run.text)


def _replaces_header(rows: Sequence[Row], run: Run, previous: Run) -> bool:
    """Return whether the run's text is a heading, and not a bad row amid rows with labels."""
    if not _starts_with_words(rows, run):
        return len(rows[run.data[0]]) > 1
    header = _own_header(rows, run)
    width = len(trim(rows[run.data[0] if header is None else header]))
    is_wider = width > max(len(rows[index]) for index in previous.data)
    if header is None:
        return is_wider and is_comment(rows[run.text[-1]][0])
    if header_key(rows[header]) in (header_key(rows[index]) for index in previous.text):
        return False
    if is_wider or any(map(is_time_name, rows[header])):
        return True
    labels = {rows[index][0] for index in run.data}
    if any(rows[index][0] in labels for index in previous.data):
        return False
    if len(run.data) == 1:
        return not previous.text and len(rows[previous.data[-1]]) != len(rows[run.data[0]])
    is_apart = is_blank(rows[previous.data[-1] + 1]) and len(run.data) > len(previous.data)
    return is_apart or _own_header(rows, previous) is None
