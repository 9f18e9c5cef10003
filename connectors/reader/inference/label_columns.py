"""Finds the columns that name each row's series, in a table that holds several.

A column of text may as well be a status or a note, and splitting by that would hide the very change
that it marks. So a table is split only on one of three signs:

1. The times repeat or start over, and stop doing so within each label.
2. The column has a name such as "sensor" or "host". One like "host" may only note where a reading
   was made, so labels that come in no pattern must also differ in their values. Labels such as
   "on" and "off" are states.
3. The labels take turns, and each has its own range of values, or each round comes at one moment.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise, takewhile

import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.payloads.field_names import is_state_word
from fpopstream.connectors.reader.cells.numbers import parse_with_either_mark

from .column_names import (
    is_identifier_name,
    is_origin_name,
    is_phase_name,
    is_series_name,
    is_status_name,
    is_time_part_name,
)
from .column_profile import ColumnProfile
from .time_columns import holds_zones

MIN_CLASH_SHARE = 0.2  # fewer repeated times may be a clock that was put back
CLASH_REDUCTION, CHANCE_MARGIN = 20, 5
MIN_ROWS_PER_SERIES = 3
MIN_ALTERNATION, MAX_VARIANCE_WITHIN, MIN_ALTERNATING_ROWS = 0.4, 0.05, 20
MAX_VARIANCE_WITHIN_ORIGIN = 0.7  # chance gives about 1
MAX_CANDIDATES = 24
ROUND_GAP, MIN_ROUND_SHARE = 4, 0.8  # the pause after a round is this many times its length
# Such a label is a part of the time.
CALENDAR_WORD = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(s?day|nesday|rs(day)?|urday|r?uary|ch|il|[ey]|ust|t|(t?em|o)ber)?\.?"
    r"|[qh][1-4]|[ap]m|day|night|morning|noon|afternoon|evening|spring|summer|autumn|fall|winter"
    r"|(day|week|month|year) ?\d+",
    re.IGNORECASE,
)


def find_label_columns(
    unassigned: list[int],
    columns: list[ColumnProfile],
    signals: list[int],
    times: Floats | None,
    given: list[int],
    is_dated: bool,
) -> list[int]:
    """Return the columns that name the series, besides the `given` ones, in the table's order.

    `is_dated` says that the times are on the calendar. Others may start over within one series, as
    the steps of each epoch do, or the hours of each day.
    """
    candidates = [i for i in unassigned if _may_be_label(columns[i]) and [i] != signals]
    candidates.sort(key=lambda i: label_rank(columns[i].name, columns[i].kind == "number"))
    candidates = [i for i in candidates if len(set(columns[i].texts)) > 1][:MAX_CANDIDATES]
    if (
        candidates
        and times is not None
        and (found := _find_by_times(candidates, columns, times, given))
    ):
        return sorted(found)
    if given:
        return []
    if (
        is_dated
        and times is not None
        and (found := _find_coordinates(unassigned, columns, signals, times))
    ):
        return found
    found = []
    for index in candidates:
        groups = len(set(_keys([*found, index], columns)))
        is_finer = groups > len(set(_keys(found, columns)))
        has_rows = groups * MIN_ROWS_PER_SERIES <= len(columns[index].texts)
        if (
            is_finer
            and has_rows
            and _names_series(index, columns, signals, not found, is_timed=times is not None)
        ):
            found.append(index)
    if found or times is None:
        return sorted(found)
    return _find_by_rounds(unassigned, candidates, columns, signals, times)


def find_constant_labels(
    unassigned: list[int], columns: list[ColumnProfile], signals: list[int], is_dated: bool
) -> dict[int, str]:
    """Return the label of each column that has only one so far, but may name series later."""
    constant = [i for i in unassigned if [i] != signals and len(set(columns[i].texts)) == 1]
    numbers = _possible_coordinates(unassigned, columns, signals) if is_dated else []
    leading = list(takewhile(constant.__contains__, numbers))  # the others are rather readings
    return {i: columns[i].texts[0] for i in constant if i in leading or _may_be_label(columns[i])}


def label_rank(name: str | None, is_number: bool) -> tuple[bool, bool]:
    """Order the columns that could name the series, the best first."""
    return is_number, not is_series_name(name or "")


def _may_be_label(column: ColumnProfile) -> bool:
    if column.kind == "number":
        name = column.name or ""
        is_named = is_series_name(name) or is_identifier_name(name)
        return column.is_integer and is_named and not is_time_part_name(name)
    if column.kind in ("time", "missing"):
        return False
    return not (holds_zones(column) or all(map(CALENDAR_WORD.fullmatch, set(column.cells))))


def _keys(labels: list[int], columns: list[ColumnProfile]) -> Sequence[Hashable]:
    texts = (columns[index].texts for index in labels)
    return list(zip(*texts, strict=True)) or [()] * len(columns[0].texts)


def _find_by_times(
    candidates: list[int], columns: list[ColumnProfile], times: Floats, given: list[int]
) -> list[int]:
    """Split by every candidate, and then give up the worst ones while no clash comes back."""
    repeats, restarts = _count_clashes(_keys(given, columns), times)
    is_crowded = repeats >= max(MIN_CLASH_SHARE * len(times), 1)
    if not (is_crowded or restarts):
        return []

    def is_resolved(labels: list[int]) -> bool:
        left = _count_clashes(_keys([*given, *labels], columns), times)
        if is_crowded and left[0] * CLASH_REDUCTION <= repeats:
            return True
        # Coarse times may repeat even within a series.
        return restarts > 0 and left[1] * CLASH_REDUCTION <= restarts

    # A label that is unique to each row resolves any clash, so it needs the name of a series.
    found = [
        index
        for index in candidates
        if 2 * len(set(columns[index].texts)) <= len(times)
        or (_has_series_name(columns[index]) and len(set(times)) <= 2)
    ]
    if not found or not is_resolved(found):
        return []
    for index in reversed(found.copy()):
        if len(found) > 1 and is_resolved(fewer := [i for i in found if i != index]):
            found = fewer
    is_named = all(_has_series_name(columns[index]) for index in found)
    keys = _keys([*given, *found], columns)
    return found if is_named or _takes_turns(keys) or _beats_chance(keys, times) else []


def _find_coordinates(
    unassigned: list[int], columns: list[ColumnProfile], signals: list[int], times: Floats
) -> list[int]:
    """Return columns of numbers of any name, such as a store or a depth, that name the series.

    Either they change just where the time starts over, or they take turns within each time and
    the values differ between them.
    """
    rows = np.flatnonzero(~np.isnan(times)).tolist()
    times = times[rows]
    repeats, restarts = _count_clashes([()] * len(times), times)
    if not (repeats or restarts):
        return []
    texts = {i: [columns[i].texts[row] for row in rows] for i in {*unassigned, *signals}}
    candidates = [
        index
        for index in _possible_coordinates(unassigned, columns, signals)
        if 1 < len(set(texts[index])) <= len(rows) / MIN_ROWS_PER_SERIES
    ]
    steps = np.diff(times)
    against_the_run = np.sign(steps) == -np.sign(np.sign(steps).sum())
    for index in candidates if restarts else ():
        changes = np.array([a != b for a, b in pairwise(texts[index])])
        if against_the_run[changes].all() and not _count_clashes(texts[index], times)[1]:
            return [index]
    round_length = int(np.argmax(steps != 0)) + 1
    found = [i for i in candidates if texts[i][round_length:] == texts[i][:-round_length]]
    keys = list(zip(*(texts[index] for index in found), strict=True))
    if not found or len(keys) < MIN_ROWS_PER_SERIES * round_length:
        return []
    differ = any(_is_separated(keys, texts[index]) for index in signals if index not in found)
    return found if differ and not _count_clashes(keys, times)[0] else []


def _possible_coordinates(
    unassigned: list[int], columns: list[ColumnProfile], signals: list[int]
) -> list[int]:
    return [
        index
        for index in unassigned
        if columns[index].kind == "number" and [index] != signals
        if not is_time_part_name(columns[index].name or "")
    ]


def _find_by_rounds(
    unassigned: list[int],
    candidates: list[int],
    columns: list[ColumnProfile],
    signals: list[int],
    times: Floats,
) -> list[int]:
    """Return a column whose labels take turns, and are all read at about the same moment.

    Whole numbers of any name will do if their values differ too. Otherwise they may count the
    readings within a second.
    """
    for index in unassigned:
        labels = columns[index].texts
        count = len(set(labels))
        if (
            [index] == signals
            or count < 2
            or count * MIN_ROWS_PER_SERIES > len(labels)
            or not _takes_turns(labels)
        ):
            continue
        steps = np.abs(np.diff(times))
        rounds = np.sort(steps[: len(steps) // count * count].reshape(-1, count), axis=1)
        if np.mean(rounds[:, -1] > ROUND_GAP * rounds[:, :-1].sum(axis=1)) < MIN_ROUND_SHARE:
            continue
        is_exact = not rounds[:, :-1].any()
        if index in candidates and not is_exact:
            return [index]
        is_whole = columns[index].kind == "number" and columns[index].is_integer
        if is_whole and any(_is_separated(labels, columns[i].texts) for i in signals if i != index):
            return [index]
    return []


def _has_series_name(column: ColumnProfile) -> bool:
    """Numbers need more than a name such as "sensor", under which they may be its readings."""
    name = column.name or ""
    return is_series_name(name) and (column.kind != "number" or is_identifier_name(name))


def _takes_turns(keys: Sequence[Hashable]) -> bool:
    count = len(set(keys))
    return 2 * count <= len(keys) and keys[count:] == keys[:-count]


def _beats_chance(keys: Sequence[Hashable], times: Floats) -> bool:
    """Return whether the same labels, dealt out at random, would leave far more clashes."""
    dealt = [keys[row] for row in np.random.default_rng(0).permutation(len(keys))]
    by_chance, left = _count_clashes(dealt, times), _count_clashes(keys, times)
    runs = 1 + sum(a != b for a, b in pairwise(keys))
    is_stacked = runs == len(set(keys)) and runs * MIN_ROWS_PER_SERIES <= len(keys)
    return is_stacked or by_chance[0] >= CHANCE_MARGIN * (left[0] + 1)


def _count_clashes(keys: Sequence[Hashable], times: Floats) -> tuple[int, int]:
    """Count the times that repeat within a series, and the times that a series starts over."""
    series = defaultdict(list)
    for key, time in zip(keys, times.tolist(), strict=True):
        if time == time:
            series[key].append(time)
    repeats = restarts = 0
    for own in series.values():
        repeats += len(own) - len(set(own))
        steps = np.sign(np.diff(own))
        rises, falls = (steps > 0).sum(), (steps < 0).sum()
        if 4 * min(rises, falls) <= max(rises, falls):  # otherwise they are in no order
            restarts += sum(starts_over(own[0], last, time) for last, time in pairwise(own))
    return repeats, restarts


def starts_over(first: float, last: float, time: float) -> bool:
    """Return whether `time` goes back from `last` by more than half the way to `first`."""
    return first != last and (time - first) / (last - first) < 0.5


def is_mixed(labels: Sequence[str]) -> bool:
    """Return whether there are enough rows to tell, and a label seldom stays for long."""
    switches = sum(a != b for a, b in pairwise(labels))
    return len(labels) >= MIN_ALTERNATING_ROWS and switches >= MIN_ALTERNATION * len(labels)


def marks_phases(name: str, labels: Iterable[str], time_goes_on: bool) -> bool:
    """Return whether a column with the name of a series rather says what state one series is in.

    That is "pump" with on and off, or a "tag" that changes as time goes on.
    """
    return all(map(is_state_word, labels)) or (time_goes_on and is_phase_name(name))


def _names_series(
    index: int,
    columns: list[ColumnProfile],
    signals: list[int],
    may_alternate: bool,
    is_timed: bool,
) -> bool:
    column, name = columns[index], columns[index].name or ""
    labels, readings = column.texts, [columns[i].texts for i in signals if i != index]
    alternates = is_mixed(labels)
    if _has_series_name(column):
        if not alternates or _takes_turns(labels):
            return not marks_phases(name, set(column.cells), is_timed and not alternates)
        if not (is_origin_name(name) or marks_phases(name, set(column.cells), True)):
            return True
        return any(_is_separated(labels, cells, MAX_VARIANCE_WITHIN_ORIGIN) for cells in readings)
    if is_status_name(name) or not (may_alternate and alternates):
        return False
    if column.kind == "number" and not _takes_turns(labels):  # one reading may decide another
        return False
    return any(_is_separated(labels, cells) for cells in readings)


def _is_separated(
    labels: Sequence[Hashable], cells: Sequence[str], max_share: float = MAX_VARIANCE_WITHIN
) -> bool:
    """Return whether the values move far less within each label than from one row to the next."""
    series, values = defaultdict(list), []
    for label, cell in zip(labels, cells, strict=True):
        if (number := parse_with_either_mark(cell)) is not None and abs(number) < 1e100:
            series[label].append(number)
            values.append(number)
    within = [step**2 for own in series.values() for step in np.diff(own)]
    if not any(within):  # a code beside its name, or nothing to go by
        return False
    return bool(np.mean(within) < max_share * np.mean(np.diff(values) ** 2))
