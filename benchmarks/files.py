"""From a file to the answer. Usage: files.py [start-up] [peer] [formats] [memory] [replay]

start-up  the commands on a file of 50 rows
peer      `segment` beside pandas.read_csv and skchange, which are already loaded, in each layout
formats   the reader alone, on other dates, JSON lines and faulty rows, beside plain CSV
memory    `segment` on 10^6 and 10^7 rows: its peak, the reader's share of that, and the scaling
replay    `replay` on 10^6 and 10^7 rows

Every figure is the best of three. This process stays small, since a child's peak memory starts
from its parent's.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from signals import PENALTY

COMMAND = str(Path(sys.executable).with_name("fpopstream"))
ROUNDS = 3
BLOCK = 20_000  # rows that are written at a time, with two changes
PEER_ROWS, FORMAT_ROWS, SCALING_ROWS = 5 * 10**6, 10**6, (10**6, 10**7)
MEAN = ["--sigma", "1", "--penalty", str(PENALTY)]
MODELS = {"mean": MEAN, "default": []}
START = np.datetime64("2025-01-13T00:00:00")  # whose day cannot be a month
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun"]


class Layout(NamedTuple):
    """`line` writes a row from its number, its ISO time and its value."""

    header: str
    line: Callable[[int, str, float], str]
    read_csv: dict[str, str] = {}  # noqa: RUF012


PLAIN = Layout("time,value\n", lambda k, t, v: f"{t},{v:.4f}\n")
LAYOUTS = {
    "plain": PLAIN,
    "one column": Layout("value\n", lambda k, t, v: f"{v:.4f}\n"),
    "17 digits": Layout("time,value\n", lambda k, t, v: f"{t},{v}\n"),
    "quotes, CRLF": Layout('"time","value"\r\n', lambda k, t, v: f'"{t}","{v:.4f}"\r\n'),
    "semicolons": Layout(
        "time;value\n",
        lambda k, t, v: f"{t};{v:.4f}\n".replace(".", ","),
        {"sep": ";", "decimal": ","},
    ),
    "3 signals": Layout(
        "time,value,load,flow,note\n", lambda k, t, v: f"{t},{v:.4f},{-v:.3f},{v + 9:.2f},ok\n"
    ),
    "4 keys": Layout("time,sensor,value\n", lambda k, t, v: f"{t},pump{k % 4},{v:.4f}\n"),
    "gaps": Layout("time,value\n", lambda k, t, v: f"{t},{v:.4f}\n" if k % 20 else f"{t},\n"),
    "epoch": Layout("time,value\n", lambda k, t, v: f"{17 * 10**11 + 1000 * k},{v:.4f}\n"),
    "fraction, zone": Layout("time,value\n", lambda k, t, v: f"{t}.{k % 997:03}+02:00,{v:.4f}\n"),
}


def every_tenth(line: str) -> Layout:
    return Layout(
        PLAIN.header, lambda k, t, v: PLAIN.line(k, t, v) if k % 10 < 9 else line.format(t)
    )


FORMATS = {
    "plain": PLAIN,
    "13.01.2025": Layout(
        PLAIN.header, lambda k, t, v: f"{t[8:10]}.{t[5:7]}.{t[:4]} {t[11:]},{v:.4f}\n"
    ),
    "13 Jan 2025": Layout(
        PLAIN.header,
        lambda k, t, v: f"{t[8:10]} {MONTHS[int(t[5:7]) - 1]} {t[:4]} {t[11:]} UTC,{v:.4f}\n",
    ),
    "20250113000000": Layout(
        PLAIN.header, lambda k, t, v: f"{''.join(filter(str.isdigit, t))},{v:.4f}\n"
    ),
    "JSON messages": Layout("", lambda k, t, v: f'{{"time": "{t}", "value": {v:.4f}}}\n'),
    "JSON rows": Layout("", lambda k, t, v: f'{{"time": "{t}", "flow": {v:.4f}}}\n'),
    "JSON, nested": Layout("", lambda k, t, v: f'{{"time": "{t}", "pump": {{"flow": {v:.4f}}}}}\n'),
    "10% comments": every_tenth("# a note\n"),
    "10% bad cells": every_tenth("{},oops\n"),
}

# These run in a process of their own, and print their processor and elapsed seconds.
TIMED = """
import sys, time
{setup}
def measure():
    start = time.process_time(), time.perf_counter()
    run(sys.argv[1])
    return time.process_time() - start[0], time.perf_counter() - start[1]
print(*map(min, zip(*(measure() for _ in range({rounds})))))
"""
READER = """
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import Recording
run = lambda path: Recording.from_file(path, Columns(on_error="skip"))
"""
PEER = """
import pandas
from skchange.detectors import FPOP
def run(path):
    table = pandas.read_csv(path, **{options})
    for _, part in table.groupby("sensor") if "sensor" in table else [(None, table)]:
        for name in table.columns.intersection(["value", "load", "flow"]):
            values = (part[[name]].dropna() if {gaps} else part[[name]]).to_numpy()
            FPOP(penalty={penalty}).fit_predict(values)
"""


class Cost(NamedTuple):
    processor: float  # in seconds, as is the next
    elapsed: float
    megabytes: float


def write(path: Path, layout: Layout, rows: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("w", newline="") as file:
        file.write(layout.header)
        for start in range(0, rows, BLOCK):
            numbers = np.arange(start, min(start + BLOCK, rows))
            values = numbers // (BLOCK // 2) % 2 + rng.standard_normal(len(numbers))
            times = (START + numbers).astype(str).tolist()
            file.writelines(map(layout.line, numbers.tolist(), times, values.tolist()))


def run_once(arguments: list[object]) -> tuple[Cost, bytes]:
    """Return the cost of a whole process, and its output."""
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, arguments)), stdout=output, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        elapsed, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"{arguments} failed with status {process.returncode}")
        output.seek(0)
        processor = usage.ru_utime + usage.ru_stime
        return Cost(processor, elapsed, usage.ru_maxrss * 1024 / 1e6), output.read(100)


def command(*arguments: object) -> Cost:
    costs = [run_once([COMMAND, *arguments])[0] for _ in range(ROUNDS)]
    return Cost(*map(min, zip(*costs, strict=True)))


def loaded(setup: str, path: Path, rounds: int = ROUNDS) -> Cost:
    """Return the times of the `run` that the setup defines, and the peak of its process."""
    cost, output = run_once([sys.executable, "-c", TIMED.format(setup=setup, rounds=rounds), path])
    return Cost(*map(float, output.split()), cost.megabytes)


def start_up(path: Path) -> None:
    write(path, PLAIN, 50)
    for arguments in ["--version"], ["--help"], ["segment", path], ["replay", path]:
        cost = command(*arguments)
        print(f"{arguments[0]:10} {cost.processor:5.2f} s processor {cost.elapsed:5.2f} s elapsed")


def peer(path: Path) -> None:
    for name, layout in LAYOUTS.items():
        write(path, layout, PEER_ROWS)
        setup = PEER.format(options=layout.read_csv, penalty=PENALTY, gaps=name == "gaps")
        theirs, ours = loaded(setup, path), command("segment", path, *MEAN)
        print(
            f"{name:15} {ours.elapsed:5.2f} s = {ours.elapsed / theirs.elapsed:4.2f} of the peer; "
            f"{ours.processor / theirs.processor:4.2f} in processor time"
        )


def formats(path: Path) -> None:
    costs = {}
    for name, layout in FORMATS.items():
        write(path, layout, FORMAT_ROWS)
        costs[name] = loaded(READER, path).processor / FORMAT_ROWS * 1e9
        print(f"{name:15} {costs[name]:5.0f} ns a row = {costs[name] / costs['plain']:4.1f} plain")


def scaling(path: Path, name: str) -> None:
    earlier: dict[str, Cost] = {}
    for rows in SCALING_ROWS:
        write(path, PLAIN, rows)
        if name == "segment":
            print(f"reader alone    {rows:>10,} rows  {loaded(READER, path, 1).megabytes:.0f} MB")
        for model, flags in MODELS.items():
            cost = command(name, path, *flags)
            growth = cost.processor / earlier.setdefault(model, cost).processor
            print(
                f"{name:7} {model:7} {rows:>10,} rows  {cost.processor:5.2f} s processor  "
                f"{cost.elapsed:5.2f} s elapsed  {rows / cost.processor:>10,.0f} rows a second  "
                f"{cost.megabytes:.0f} MB  {growth:.1f} times the time"
            )


def main() -> None:
    parts = {
        "start-up": start_up,
        "peer": peer,
        "formats": formats,
        "memory": lambda path: scaling(path, "segment"),
        "replay": lambda path: scaling(path, "replay"),
    }
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown parts: {', '.join(unknown)}; choose from {', '.join(parts)}")
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder, "recording.txt"))


if __name__ == "__main__":
    main()
