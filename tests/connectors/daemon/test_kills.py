"""Kills at random moments, among rotations, reloads and a sink that comes and goes.

Set FPOPSTREAM_KILLS=200 for the long form.
"""

import json
import os
import random
import shutil
import signal
import socket
import time
from itertools import count

import numpy as np
import pytest
from command import DEADLINE
from feeds import stored
from webhook import Webhook

import fpopstream as fp
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.store.opening import read_store

KILLS = int(os.environ.get("FPOPSTREAM_KILLS", 12))
OPTIONS = {"max_delay": 10_000, "history": 20}  # those of a config file
STREAMS, STEPS = 15, 4  # in each of the two logs; between one start and the kill after it


class Log:
    """A log that a program appends to, and that is rotated as logrotate would."""

    def __init__(self, path, is_copied):
        self.path, self._is_copied, self._rotations = path, is_copied, 0
        self._rng, self._times = np.random.default_rng(is_copied), count()
        self.rows = []
        self.write(1)

    def write(self, rounds):
        rows = [
            {
                "stream": f"{self.path.stem}-{k}",
                "time": 1_700_000_000 + 60 * t,
                "value": round(self._rng.normal() + 6 * ((t + 20 * k) // 300 % 2), 3),
            }
            for _, t in zip(range(rounds), self._times, strict=False)
            for k in range(STREAMS)
        ]
        self.rows += rows
        with open(self.path, "a") as file:
            file.writelines(json.dumps(row) + "\n" for row in rows)

    def rotate(self):
        for number in range(self._rotations, 0, -1):
            os.rename(f"{self.path}.{number}", f"{self.path}.{number + 1}")
        self._rotations += 1
        (shutil.copy if self._is_copied else os.rename)(self.path, f"{self.path}.1")
        self.path.write_text("")


def undisturbed(rows):
    detectors, events = {}, []
    for row in rows:
        if (name := row["stream"]) not in detectors:
            detectors[name] = fp.Detector(**OPTIONS)
        found = detectors[name].update(row["value"], row["time"])
        events += [json.loads(Result(name, event).to_json()) for event in found]
    return events


def by_stream(events):
    return sorted(events, key=lambda event: event["stream"])


@pytest.mark.slow
def test_kills_leave_exactly_the_events_of_an_undisturbed_run(daemon, store):
    rng = random.Random(int(os.environ.get("FPOPSTREAM_SEED", 0)))
    logs = Log(daemon.folder / "moved.log", False), Log(daemon.folder / "copied.log", True)
    with Webhook() as hook, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("")
        manager.settimeout(DEADLINE)

        def configure():
            extra = [{"file": daemon.folder / "extra"}] * rng.randrange(2)
            keys = {"store": store, "checkpoint_every": rng.choice([0, 0.05, 0.3])}
            sinks = [{"address": hook.url}, *extra]
            daemon.configure(*(log.path for log in logs), model=None, sinks=sinks, **keys)

        def start(wait):
            daemon.start(NOTIFY_SOCKET="@" + manager.getsockname()[1:].decode())
            while wait and manager.recv(4096) != b"READY=1\nSTATUS=Watching":
                pass

        def discard_notices():
            manager.setblocking(False)
            with pytest.raises(BlockingIOError):
                while True:
                    manager.recv(4096)
            manager.settimeout(DEADLINE)

        configure()
        start(wait=True)
        daemon.wait_until(lambda: len(saved_sources(store)) == 2)
        is_ready = True
        for _ in range(KILLS):
            for _ in range(STEPS):
                for log in logs:
                    log.write(rng.randrange(1, 40))
                    if rng.random() < 0.1:
                        log.rotate()
                if is_ready and rng.random() < 0.3:
                    configure()
                    daemon.process.send_signal(signal.SIGHUP)
                hook.default = rng.choice([200, 503])
                time.sleep(rng.random() / 5)
            assert daemon.process.poll() is None, daemon.log
            daemon.kill()
            discard_notices()
            start(is_ready := rng.random() < 0.8)
        hook.default = 200
        for log in logs:
            log.write(400)
        expected = by_stream(undisturbed([row for log in logs for row in log.rows]))
        hook.wait_for(lambda: len({each.body for each in hook.accepted}) >= len(expected), 120)
        daemon.stop()
    assert by_stream(stored(store)) == expected
    first_deliveries = dict.fromkeys(r.body for r in hook.accepted if "id" in r.json)
    assert by_stream(map(json.loads, first_deliveries)) == expected
    counts = {r["stream"]: r["observations"] for r in daemon.results if "observations" in r}
    assert counts == {row["stream"]: len(log.rows) // STREAMS for log in logs for row in log.rows}


def saved_sources(path):
    with read_store(str(path)) as store:
        return store.progress() if store else {}
