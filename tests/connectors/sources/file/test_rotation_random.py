"""Writes, rotations, stops and kills in random order, against the list of the rows written."""

import os
import random

import pytest
from logs import Log

SEEDS = range(int(os.environ.get("ROTATION_SEEDS", "40")))


def random_log(path, rng):
    return Log(
        path,
        form=rng.choice(["csv", "csv", "numbers", "json", "f64"]),
        copytruncate=rng.random() < 0.5,
        dateext=rng.random() < 0.3,
        compress=rng.choice(["", "", ".gz", ".gz", ".bz2", ".xz"]),
        delaycompress=rng.random() < 0.5,
        repeats_header=rng.random() < 0.5,
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_every_row_is_read_once_and_in_order(tmp_path, follow, caplog, seed):
    rng = random.Random(seed)
    log = random_log(tmp_path / "flow.log", rng)
    watcher, is_running = follow(log.path, payload="f64" if log.form == "f64" else "text"), True
    for _ in range(60):
        step = rng.choice(["write"] * 4 + ["rotate", "read", "poll"] * 2 + ["checkpoint", "end"])
        if step == "write":
            log.write(rng.choice([1, 2, 5, 40, 300]), hold=rng.choice([0, 0, 0, 1]))
        elif step == "rotate":
            log.rotate(create=rng.random() < 0.7)
        elif not is_running:
            is_running = rng.random() < 0.5 and bool(watcher.start())
        elif step == "read":
            watcher.read_to(rng.randint(0, max(log.count - 1, 0)))
        elif step == "poll":
            watcher.poll()
        elif step == "checkpoint":
            watcher.checkpoint()
        else:
            is_running = False
            rng.choice([watcher.stop, watcher.kill])()
    log.write(3)
    (watcher if is_running else watcher.start()).read_to(log.count)
    assert watcher.values == list(range(log.count))
    assert len({stream for stream, _ in watcher.rows}) == 1
    assert (watcher.stats.lost, watcher.stats.bad, watcher.stats.repeated) == (0, 0, 0)
    assert [line for line in caplog.messages if "lost" in line or "not read" in line] == []
