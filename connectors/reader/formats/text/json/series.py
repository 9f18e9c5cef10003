"""Chooses which of a document's tables to read, and makes sure that no two series share a name."""

import math
from collections import Counter
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

from fpopstream.connectors.reader.times.parsing import parse_time

from .columns import check_density, encodable, to_cell
from .labels import ListItem, Step, distinguishing_fields, join_labels
from .lists import MIN_UNTIMED_ROWS
from .tables import Table


def choose_tables(tables: list[Table]) -> tuple[list[Table], list[Table]]:
    """Return the tables that hold series, and the others, which only describe them."""
    longest_timed = max((len(table) for table in tables if table.time), default=0)
    if longest_timed:
        enough_rows = max(MIN_UNTIMED_ROWS, longest_timed + 1)
    else:
        enough_rows = min(MIN_UNTIMED_ROWS, max(map(len, tables), default=0))
    chosen, others = list[Table](), list[Table]()
    for table in tables:
        is_chosen = table.time is not None or len(table) >= enough_rows
        (chosen if is_chosen else others).append(table)
    return chosen, others


def dotted_path(table: Table) -> str:
    return ".".join(step for step in table.path if isinstance(step, str))


def separate_series(tables: list[Table]) -> list[Table]:
    """Return a table for each series.

    Tables with the same label and a column in common would share a stream. They are joined if they
    are successive pages of one series. Otherwise each label gains what differs in the table's path.
    """
    by_label: dict[str, list[Table]] = {}
    for table in tables:
        by_label.setdefault(table.label, []).append(table)
    series = [table for group in by_label.values() for table in _separate(group)]
    counts = Counter(table.label for table in series)
    return [replace(table, shares_label=counts[table.label] > 1) for table in series]


def _separate(tables: list[Table]) -> list[Table]:
    counts = Counter(name for table in tables for name in table.columns if name != table.time)
    clashing, others = list[Table](), list[Table]()
    for table in tables:
        clashes = any(counts[name] > 1 for name in table.columns)
        (clashing if clashes else others).append(table)
    return others + _split_at(clashing, 0)


def _split_at(tables: list[Table], depth: int) -> list[Table]:
    """Tell the tables apart by their paths, which agree above `depth`."""
    if len(tables) < 2:
        return tables
    if all(depth >= len(table.path) for table in tables):
        return [_join(tables)]
    branches: dict[str | int, list[Table]] = {}
    for table in tables:
        step = table.path[depth] if depth < len(table.path) else ""
        branches.setdefault(step if isinstance(step, str) else step.position, []).append(table)
    if len(branches) == 1:
        return _split_at(tables, depth + 1)
    steps = [(*branch[0].path[depth:], "")[0] for branch in branches.values()]
    names = _name_steps(steps, list(branches.values()))
    if names is None:
        return _split_at([replace(t, path=_without_position(t.path, depth)) for t in tables], depth)
    return [
        table
        for name, branch in zip(names, branches.values(), strict=True)
        for table in _split_at([_add_label(table, name) for table in branch], depth + 1)
    ]


def _name_steps(steps: list[Step], branches: list[list[Table]]) -> list[str] | None:
    """Return a name for each branch, or None if the branches are pages of the same series."""
    items = [step.item for step in steps if isinstance(step, ListItem)]
    plain = [encodable(s) if isinstance(s, str) else str(s.position + 1) for s in steps]
    if len(items) < len(steps):
        return plain
    if names := distinguishing_fields(items, labels_only=True):
        return names
    if _follow_each_other(branches):
        return None
    return distinguishing_fields(items, labels_only=False) or plain


def _follow_each_other(branches: list[list[Table]]) -> bool:
    """Return whether no two branches overlap in time. Labelled ones may share an instant."""
    spans = []
    for branch in branches:
        times = [
            _seconds(table.columns[table.time][row]) if table.time else math.nan
            for table in branch
            for row in (0, -1)
        ]
        if any(map(math.isnan, times)):
            return False
        spans.append((min(times), max(times)))
    is_labelled = bool(branches[0][0].label)
    return all(a[1] < b[0] or (is_labelled and a[1] == b[0]) for a, b in pairwise(sorted(spans)))


def _seconds(time: Any) -> float:
    cell = to_cell(time)
    try:
        return float(cell)
    except ValueError:
        return parse_time(cell)[0]


def _without_position(path: tuple[Step, ...], depth: int) -> tuple[Step, ...]:
    return (*path[:depth], ListItem(0, None), *path[depth + 1 :])


def _add_label(table: Table, name: str) -> Table:
    return replace(table, label=join_labels(table.label, name))


def _join(pages: list[Table]) -> Table:
    names = dict.fromkeys(name for page in pages for name in page.columns)
    check_density(len(names), sum(map(len, pages)), sum(len(p) * len(p.columns) for p in pages))
    columns = {
        name: list(chain.from_iterable(p.columns.get(name) or [None] * len(p) for p in pages))
        for name in names
    }
    return replace(pages[0], columns=columns)
