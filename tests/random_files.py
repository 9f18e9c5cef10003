"""Seeded files of many layouts, with the faults that real ones have."""

import datetime
import json
import random

ROWS = 1500  # which is beyond the sample
TIME_FORMATS = [
    "%Y-%m-%dT%H:%M:%S",
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y-%m-%d %H:%M:%S.%f+02:00",
    "%Y-%m-%d %H:%M:%S-05",
    "%Y-%m-%d %H:%M:%S UTC",
    "%Y-%m-%d",
    "%Y/%m/%d %H:%M:%S",
    "%d.%m.%Y %H:%M:%S.%f",
    "%m/%d/%Y %I:%M:%S %p",
    "%d %b %Y %H:%M CET",
    "%b %d %H:%M:%S",
    "%H:%M:%S",
    "%Y%m%d%H%M%S",
    "seconds",
    "milliseconds",
    "elapsed",
]
NUMBER_FORMATS = ["{:.4f}", "{!r}", "{:.0f}", "{:.18e}", "{:+.3E}", "{:9.2f}", "{:g}"]
ODD_VALUES = [
    *("", " ", "NA", "nan", "null", "-", "?", "#N/A", "#DIV/0!", "oops", "1e999", "1_000", "-9999"),
    *("1.2 K", "1e-40", ".5", "5.", "-0", "\u22123", "\u00a07", "1 234", "12345678901234567890123"),
]
ODD_TIMES = ["", "soon", "Total", "2025-02-30T00:00:00", "2001-01-01 24:00:00", "\u00a0", "17"]
ODD_LINES = [
    "# a note",
    "",
    "// a note",
    "  ",
    ",,",
    "#1,2",
    "oops",
    "-----",
    '"open',
    "1",
    "Run 2",
    "HEADER",
]
ODD_LABELS = ["", " a", "b ", "é", "Total", "c"]
OPTIONS = [
    *[{}] * 2,
    *[{"on_error": "skip"}] * 6,
    {"on_error": "drop"},
    {"on_error": "skip", "sort": True},
    {"on_error": "skip", "value": "value", "missing": ("-9999", "oops")},
    {"on_error": "skip", "streams": ("*a*",)},
    {"on_error": "skip", "time": "none"},
]


def random_file(seed):
    """Return the text of a file, and the options to read it with."""
    rng = random.Random(seed)
    table = _random_table(rng)
    lines = (_as_json if seed % 3 == 0 else _as_delimited)(table, rng)
    for row in _some_rows(rng):
        line = rng.choice(ODD_LINES[: rng.choice([1, 2, 7, None])]).replace("HEADER", lines[0])
        lines[row:row] = [line] * rng.choice([1, 1, 2])
    return rng.choice(["\n", "\n", "\r\n"]).join([*lines, ""]), rng.choice(OPTIONS)


def _some_rows(rng):
    """Return none, or a few beyond the sample, or many."""
    count = rng.choice([0, 0, 0, 1, 3, 40, 100])
    return rng.sample(range(1100 if count < 40 else 20, ROWS), count)


def _random_table(rng):
    keys = rng.choice([[], [], ["a"], ["a", "b"], ["a", "b", "pump 3"]])
    table = {"time": _random_times(rng, len(keys) or 1)} if rng.random() < 0.9 else {}
    if keys:
        table[rng.choice(["sensor", "stream"])] = [keys[row % len(keys)] for row in range(ROWS)]
    for name in rng.choice([["value"], ["value"], ["flow"], ["value", "load"]]):
        written, scale = rng.choice(NUMBER_FORMATS), rng.choice([1, 1e-3, 500])
        table[name] = [written.format(rng.gauss(0, scale)) for _ in range(ROWS)]
    if rng.random() < 0.3:
        table[rng.choice(["note", "unit"])] = [rng.choice(["", "ok", "kW"])] * ROWS
    for name, cells in table.items():
        is_value = name in ("value", "flow", "load")
        odd = ODD_TIMES if name == "time" else ODD_VALUES if is_value else [*ODD_LABELS, "W"]
        for row in _some_rows(rng):
            cells[row] = rng.choice(odd[: rng.choice([1, 5, None])])
    return table


def _random_times(rng, repeats):
    written, step = rng.choice(TIME_FORMATS), rng.choice([0.25, 1, 61, 3600, 86400])
    start = datetime.datetime(
        rng.choice([1999, 2004, 2024]), rng.choice([1, 2]), rng.randint(1, 28)
    )
    counts = [row // repeats * step for row in range(ROWS)]
    for row in _some_rows(rng)[:3]:
        counts[row] = counts[rng.choice([0, row - 9])]
    if written in ("seconds", "milliseconds"):
        return [str(int((1.7e9 + n) * (1 if written == "seconds" else 1000))) for n in counts]
    if written == "elapsed":
        return [f"{count:.10g}" for count in counts]
    return [f"{start + datetime.timedelta(seconds=count):{written}}" for count in counts]


def _as_delimited(table, rng):
    delimiter, quoting = rng.choice([",", ",", ";", "\t", "|", ", ", " "]), rng.random()
    ending = delimiter * (rng.random() < 0.1)
    if "time" in table and rng.random() < 0.2:
        parts = [cell.partition(" ") for cell in table.pop("time")]
        table = {"date": [part[0] for part in parts], "time": [part[2] for part in parts], **table}
    has_commas = delimiter == ";" and rng.random() < 0.7

    def write(name, cell):
        cell = cell.replace(".", ",") if has_commas and name not in ("date", "time") else cell
        return f'"{cell}"' if quoting < 0.15 or (quoting < 0.3 and name == "time") else cell

    rows = [list(table), *zip(*table.values(), strict=True)]
    return [delimiter.join(map(write, table, row)) + ending for row in rows]


def _as_json(table, rng):
    space, time_name = rng.choice(["", " "]), rng.choice(["time", "timestamp"])

    def write(name, cell):
        try:
            text = cell.strip() if json.loads(cell) is not None else "null"
        except ValueError:
            text = json.dumps(cell or None, ensure_ascii=False)
        return f'"{time_name if name == "time" else name}":{space}{text}'

    rows = zip(*table.values(), strict=True)
    lines = [list(map(write, table, row)) for row in rows]
    if rng.random() < 0.3:
        lines = [[*fields[:-1], f'"pump":{{{fields[-1]},"on":true}}'] for fields in lines]
    return ["{" + f",{space}".join(fields) + "}" for fields in lines]
