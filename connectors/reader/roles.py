"""Which column is which. What the user did not say is decided from a sample, and announced."""

import logging
from collections.abc import Iterable, Sequence

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted

from .dates import is_clock
from .header import HALF_DAY
from .kinds import Column, columns_of, is_counter_name, is_time_name, plain_name
from .layout import Job, Layout, Roles

log = logging.getLogger(__name__)

CALENDAR = frozenset({"year", "month", "day", "hour", "minute", "second", "week", "weekday"})
ALSO_SIGNALS = frozenset({"", "n", "i", "num", "number", "sample"})  # unless they are in order
FEW_ROWS = 5  # too few to tell a column of words from one that starts with bad cells
NO_TIME = "none"


def assign_roles(layout: Layout, rows: Sequence[Sequence[str]], job: Job) -> None:
    names, chosen = layout.names, job.columns
    job.check_width(len(names))
    columns = columns_of(rows, len(names))
    untimed = chosen.time == NO_TIME and NO_TIME not in names
    key, weight, time = (
        None if name is None else _find(name, names, job)
        for name in (chosen.key, chosen.weight, None if untimed else chosen.time)
    )
    values = [_find(name, names, job) for name in chosen.signals]
    if len(set(values)) < len(values):
        raise ConnectorError(f"{job.name}: --column names the same column twice")
    free = [k for k in range(len(names)) if k not in (key, weight, time, *values)]
    titles = names if layout.titled else None
    clocks = _find_clocks(free, columns, titles, spare=not values, timed=time is not None)
    if time is None and clocks and not untimed:
        time = clocks[0]
    roles = layout.roles = Roles(values, _whole_time(time, free, columns), key, weight)
    free = [k for k in free if k not in clocks and k not in roles.time]
    if not values:
        roles.values = _find_signals(free, columns, titles, names, job)
        unsure = ("missing", "broken", "word") if len(rows) < FEW_ROWS else ("missing", "broken")
        unread = sorted(set(free) - set(roles.values))
        roles.dormant = [k for k in unread if columns[k].kind in unsure and names[k]]
    if roles.time:
        column = columns[roles.time[0]]
        if plain_name(names[roles.time[0]]).startswith(("date", "datum")):
            layout.clock.consider_serials(column.numbers)
        if column.kind in ("time", "number"):
            roles.times_are = "times"
        elif column.cells and any(map(str.isdigit, column.cells[0])):
            roles.times_are = "numbered labels"
    _announce(layout, job)
    _suspect_keys(layout, rows, [k for k in free if columns[k].kind != "missing"], columns, job)


def _find(name: str, names: list[str], job: Job) -> int:
    """By name, then in any case and spacing, then without a unit, then by position from 1."""
    for spellings, wanted in (
        (names, name),
        ([" ".join(each.casefold().split()) for each in names], " ".join(name.casefold().split())),
        ([str(k + 1) for k in range(len(names))], name),
        (list(map(plain_name, names)), " ".join(name.casefold().replace("_", " ").split())),
    ):
        if spellings.count(wanted) == 1:
            return spellings.index(wanted)
        if wanted in spellings:
            raise ConnectorError(
                f"{job.name}: several columns are named {quoted(name)}; give its position"
            )
    raise ConnectorError(f"{job.name}: no column {quoted(name)}; the columns are {_listed(names)}")


def _listed(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(map(quoted, names[:20])) + (", …" if len(names) > 20 else "")


def _find_clocks(
    free: list[int], columns: list[Column], titles: list[str] | None, spare: bool, timed: bool
) -> list[int]:
    """Every column that tells the time, the best first. `spare` leaves one for the signal."""
    dates = [k for k in free if columns[k].kind == "time"]
    named = [k for k in free if titles and is_time_name(titles[k]) and k not in dates]
    named.sort(key=lambda k: (columns[k].kind == "missing", not columns[k].ordered))
    # A second column named "seconds" that goes up and down is a duration.
    named = [
        k
        for k in named
        if columns[k].kind != "number"
        or columns[k].ordered
        or not (timed or dates or k != named[0])
    ]
    clocks = sorted(dates + named, key=lambda k: (k not in dates and not columns[k].ordered, k))
    if spare and len(free) == 1 and not dates:
        return []
    numeric = [k for k in free if columns[k].kind == "number" and k not in clocks]
    for k in [k for k in numeric if columns[k].epoch]:
        # A meter's total can look like an epoch, so one number is left to be the signal.
        others = set(numeric if clocks or timed else free) - {*clocks, k}
        if others or not spare:
            clocks.append(k)
    numeric = [k for k in numeric if k not in clocks and not _is_counter(k, columns, titles)]
    if not clocks and not timed and len(numeric) > spare:
        first = numeric[0]
        leads = all(k in free for k in range(first))
        return [first] if leads and columns[first].axis else []
    return clocks


def _is_counter(k: int, columns: list[Column], titles: list[str] | None) -> bool:
    column = columns[k]
    if titles and plain_name(titles[k]) == "year":
        return False
    if titles and is_counter_name(titles[k]) and column.kind == "number" and column.whole:
        return column.ordered or plain_name(titles[k]) not in ALSO_SIGNALS
    return column.counts_rows and (k == 0 or not column.may_count_by_chance)


def _whole_time(time: int | None, free: list[int], columns: list[Column]) -> list[int]:
    """The date, the clock and AM or PM, where they have a column each."""
    if time is None or columns[time].kind != "time":
        return [] if time is None else [time]
    others = [k for k in free if k != time and columns[k].kind == "time"]
    others.sort(key=lambda k: abs(k - time))
    parts = [time]
    if ":" not in columns[time].cells[0]:
        parts += [k for k in others if is_clock(columns[k].cells[0])][:1]
    elif is_clock(columns[time].cells[0]):
        parts[:0] = [k for k in others if ":" not in columns[k].cells[0]][:1]
    after = parts[-1] + 1
    if after in free and columns[after].cells and HALF_DAY.fullmatch(columns[after].cells[0]):
        parts.append(after)
    return parts


def _find_signals(
    free: list[int], columns: list[Column], titles: list[str] | None, names: list[str], job: Job
) -> list[int]:
    if len(names) == 1 and free:
        return free
    counters = [k for k in free if _is_counter(k, columns, titles)]
    rest = sorted(set(free) - set(counters))
    numeric = [k for k in rest if columns[k].kind == "number"]
    measured = [k for k in numeric if not (titles and plain_name(titles[k]) in CALENDAR)]
    if measured or numeric:
        return measured or numeric[-1:]
    # Better an error at a bad cell than a row counter for a signal.
    suspects = [k for k in rest if columns[k].kind == "broken"]
    suspects = suspects or [k for k in rest if columns[k].kind == "missing" and names[k]]
    if not (counters and counters[-1] and titles and not is_counter_name(titles[counters[-1]])):
        suspects = suspects or [k for k in rest if columns[k].kind == "word"]
    if len(suspects) == 1 or (suspects and not any(column.cells for column in columns)):
        return suspects
    if counters and not suspects:
        last = counters[-1]
        if not (titles and is_counter_name(titles[last]) and columns[last].ordered):
            return [last]
    raise ConnectorError(
        f"{job.name}: cannot tell which column is the signal; "
        f"choose one of {_listed(names)} with --column"
    )


def _announce(layout: Layout, job: Job) -> None:
    roles, names = layout.roles, layout.names
    choices = []
    if not job.columns.signals and (layout.titled or len(names) > 1):
        signals = _listed(names[k] for k in roles.values)
        choices.append(
            f"column {signals} as the signal"
            if len(roles.values) == 1
            else f"columns {signals} as a stream each (--column picks or joins them)"
        )
    if len(roles.time) > (job.columns.time is not None):
        choices.append(" and ".join(quoted(names[k]) for k in roles.time) + " as the time")
    used = {*roles.values, *roles.time, roles.key, roles.weight}
    unused = [name or str(k + 1) for k, name in enumerate(names) if k not in used]
    ignoring = f"; ignoring {_listed(unused)}" if unused and not job.columns.signals else ""
    if choices:
        log.info("%s: taking %s%s", job.name, ", and ".join(choices), ignoring)


def _suspect_keys(
    layout: Layout, rows: Sequence[Sequence[str]], free: list[int], columns: list[Column], job: Job
) -> None:
    """Times that repeat, but never with the same label, belong to several sensors."""
    roles = layout.roles
    if roles.key is not None or not roles.time:
        return
    rows = [row for row in rows if len(row) >= len(layout.names)]
    times = [tuple(row[k] for k in roles.time) for row in rows]
    if len(set(times)) > 0.75 * len(times):
        return
    for k in sorted(free, key=lambda k: columns[k].kind == "number"):
        labels = [row[k] for row in rows]
        if 2 * len(set(labels)) <= len(rows) == len(set(zip(times, labels, strict=True))):
            name = quoted(layout.names[k])
            log.warning(
                "%s: each time comes once for each %s; if those are separate streams, "
                "use --key-column %s",
                *(job.name, name, name),
            )
            return
