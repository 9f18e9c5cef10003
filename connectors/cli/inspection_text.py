"""What `inspect` shows a person: a paragraph for each decision, with the flags that change it."""

import math
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from fpopstream._internal import counted
from fpopstream.connectors.core.text import printable, quoted
from fpopstream.connectors.reader import Inspection, StreamFacts, TimeFacts

MAX_LISTED = 30  # streams, or columns that are left out
MAX_PREVIEWED = 4  # streams whose first rows are shown
LONG_STEP = 2  # times the usual one, from which the longest step is worth a mention
INDENT = " " * 12
DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
UNIT_SECONDS = {"d": 86_400, "h": 3600, "min": 60, "s": 1}

Lines = Iterable[str]


def format_inspection(facts: Inspection) -> str:
    paragraphs = {
        "File": _file(facts),
        "Layout": _layout(facts),
        "Time": _time(facts),
        "Streams": _streams(facts),
        "Left out": _left_out(facts),
        "First rows": _first_rows(facts.streams),
        "It starts": _table([(str(n), line) for n, line in enumerate(facts.first_lines, 1)], "><"),
        "Notes": facts.notes,
    }
    lines = (
        (INDENT if number else title.ljust(len(INDENT))) + printable(line)
        for title, paragraph in paragraphs.items()
        for number, line in enumerate(paragraph)
    )
    return "\n".join(line.rstrip() for line in lines)


def _flags(*flags: str | bool) -> Iterator[str]:
    """List the flags that apply. One that does not is given as False."""
    if listed := [flag for flag in flags if isinstance(flag, str)]:
        yield f"To change: {', '.join(listed)}"


def _file(facts: Inspection) -> Lines:
    size = "" if facts.bytes is None else f"{facts.bytes:,} bytes"
    parts = size, "gzip" * facts.compressed, facts.format, facts.encoding
    name = "standard input" if facts.file == "-" else facts.file
    yield ": ".join(filter(None, [name, ", ".join(filter(None, parts))]))
    if facts.observations and not facts.complete:
        extent = "up to the error" if facts.error else "as a sample"
        yield f"Only the first {facts.observations:,} observations were read, {extent}"
    yield from _flags(bool(facts.encoding) and "--encoding", facts.format == "xlsx" and "--sheet")


def _layout(facts: Inspection) -> Lines:
    if facts.header is None:
        return
    count, delimiter = len(facts.columns), facts.delimiter
    between = delimiter and f" between {DELIMITERS.get(delimiter, quoted(delimiter))}"
    parts = (
        f"{counted(count, 'column')}{between or ''}",
        "a header" if facts.header else "no header",
        facts.decimal and f"a decimal {facts.decimal}",
        facts.data_start and f"data from line {facts.data_start:,}",
    )
    yield ", ".join(part for part in parts if part)
    is_text = delimiter is not None
    has_rows = is_text or facts.format == "xlsx"
    yield from _flags(
        is_text and "--delimiter",
        has_rows and "--header",
        is_text and "--decimal",
        has_rows and "--skip-lines",
    )


def _time(facts: Inspection) -> Lines:
    if (time := facts.time) is None:
        if facts.streams:
            yield "None; observations are counted from 0"
            yield from _flags("--time-column")
        return
    form = ", ".join(filter(None, [time.form, time.date_order]))
    yield ": ".join(filter(None, [" and ".join(map(quoted, time.columns)), form]))
    if time.first is not None:
        yield f"From {time.first} to {time.last}"
    if time.step and time.longest_step:
        longest = f", and the longest {_format_step(time.longest_step, time)}"
        is_long = time.longest_step >= LONG_STEP * time.step
        yield f"The usual step is {_format_step(time.step, time)}{longest * is_long}"
    yield from _flags("--time-column", bool(time.date_order) and "--dates", "--sort", "--reverse")


def _format_step(step: float, time: TimeFacts) -> str:
    """Dates leave rounding errors in their steps, so only the leading digits are shown."""
    if time.form == "numbers":
        return f"{step:.6g}"
    if step < UNIT_SECONDS["min"]:
        return f"{step:.3g} s"
    parts, rest = [], round(step)
    for unit, seconds in UNIT_SECONDS.items():
        count, rest = divmod(rest, seconds)
        parts += [f"{count:,} {unit}"] * bool(count)
    return " ".join(parts)


def _streams(facts: Inspection) -> Lines:
    if not (facts.streams or facts.columns):
        return
    labels, weights, signals = (_names(facts, role) for role in ("label", "weight", "signal"))
    split = f", split by {labels}" if labels else ""
    if facts.streams:
        count = len({stream.name for stream in facts.streams})
        weighted = f", weighted by {weights}" if weights else ""
        yield counted(count, "stream") + split + weighted
        yield from _stream_table(facts.streams[:MAX_LISTED])
        yield from _rest(len(facts.streams))
    elif signals:
        yield f"From {signals}{split}"
    else:
        yield f"None yet, among the columns {_names(facts, None)}"
    yield from _flags("--column", "--key-column", "--stream", "--missing")


def _stream_table(streams: Sequence[StreamFacts]) -> Lines:
    rows = [("name", "unit", "observations", "gaps", "lowest", "highest")]
    for stream in streams:
        counts = f"{stream.observations:,}", f"{stream.gaps:,}"
        extremes = _format_value(stream.minimum), _format_value(stream.maximum)
        rows.append((_name(stream), stream.unit or "", *counts, *extremes))
    if any(stream.unit for stream in streams):
        return _table(rows, "<<>>>>")
    return _table([(name, *rest) for name, _, *rest in rows], "<>>>>")


def _left_out(facts: Inspection) -> Lines:
    columns = [column for column in facts.columns if column.role == "left out"]
    for column in columns[:MAX_LISTED]:
        yield f"{quoted(column.name)}: {column.reason or 'not used'}"
    yield from _rest(len(columns))
    yield from _flags(bool(columns) and "--column")


def _first_rows(streams: Sequence[StreamFacts]) -> Lines:
    """Show the first stream, and beside it some others that have the same times."""
    if not streams:
        return ()
    times = streams[0].first_times
    shown = [stream for stream in streams if stream.first_times == times][:MAX_PREVIEWED]
    columns = [[_name(stream), *map(_format_value, stream.first_values)] for stream in shown]
    if any(time is not None for time in times):
        first = ["time", *("" if time is None else str(time) for time in times)]
    else:
        first = ["index", *map(str, range(len(times)))]
    return _table(list(zip(first, *columns, strict=True)), "<" + ">" * len(shown))


def _name(stream: StreamFacts) -> str:
    return stream.name if stream.channel is None else f"{stream.name}: {stream.channel}"


def _names(facts: Inspection, role: str | None) -> str:
    names = list(dict.fromkeys(column.name for column in facts.columns if column.role == role))
    return ", ".join(map(quoted, names[:MAX_LISTED])) + ", …" * (len(names) > MAX_LISTED)


def _rest(count: int) -> Iterator[str]:
    if count > MAX_LISTED:
        yield f"and {count - MAX_LISTED:,} more, which --format jsonl lists"


def _format_value(value: float | None) -> str:
    return "" if value is None else "gap" if math.isnan(value) else f"{value:.10g}"


def _table(rows: Sequence[Sequence[str]], alignments: str) -> Lines:
    """`alignments` has "<" or ">" for each column."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = zip(row, widths, alignments, strict=True)
        yield "  ".join(f"{c:{side}{width + len(c) - cell_len(c)}}" for c, width, side in padded)
