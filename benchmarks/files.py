"""Rows a second and peak memory of `fpopstream replay` on a clean CSV file with timestamps."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from signals import PENALTY, steps

COMMAND = [str(Path(sys.executable).with_name("fpopstream")), "replay"]
BLOCK = 20_000
ROUNDS = 3
MODELS = {"mean": ["--sigma", "1", "--penalty", str(PENALTY)], "adaptive": []}


def write(path: Path, rows: int) -> None:
    """A block at a time: a child's peak memory starts from its parent's."""
    values = steps(BLOCK, BLOCK // 2, shift=1).tolist()
    with path.open("w") as file:
        file.write("time,flow\n")
        for start in range(0, rows, BLOCK):
            times = np.datetime64("2025-01-01T00:00:00") + np.arange(start, start + BLOCK)
            file.writelines(map("{},{:.6f}\n".format, times.astype(str).tolist(), values))


def replay(path: Path, flags: list[str]) -> tuple[float, float, float]:
    """Processor seconds, elapsed seconds and megabytes, of the whole process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [*COMMAND, path, *flags],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"replay failed with status {process.returncode}")
    return (
        usage.ru_utime + usage.ru_stime,
        time.perf_counter() - start,
        usage.ru_maxrss * 1024 / 1e6,
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording.csv")
        for rows in (10**6, 10**7):
            write(path, rows)
            for name, flags in MODELS.items():
                processor, elapsed, megabytes = min(replay(path, flags) for _ in range(ROUNDS))
                print(
                    f"{name:8} {rows:>10,} rows  {processor:5.2f} s processor  "
                    f"{elapsed:5.2f} s elapsed  {rows / processor:,.0f} rows a second  "
                    f"{megabytes:.0f} MB",
                    flush=True,
                )


if __name__ == "__main__":
    main()
