"""A daemon with a store and many streams: the delay of events, the time to stop, and a long soak.

Name some of delay, stop and soak to run only those. The soak takes several minutes. Linux only.
"""

import json
import os
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zmq

COMMAND = str(Path(sys.executable).with_name("fpopstream"))
MEAN = {"kind": "mean", "sigma": 1, "penalty": 30}
MODELS = {"adaptive": {"kind": "adaptive"}, "mean": MEAN}
PROBE = 20  # values in each step of the stream whose events are timed


class Daemon(NamedTuple):
    process: subprocess.Popen[bytes]
    sender: zmq.Socket[bytes]

    def catch_up(self) -> None:
        """A bad message is logged as soon as it is read, which is after all that came before."""
        self.sender.send(b"{")
        while b"skipped" not in (line := self.process.stderr.readline()):
            assert line, "the daemon has exited"


@contextmanager
def running(folder: str, model: dict[str, Any], output: int, **keys: Any) -> Iterator[Daemon]:
    source = {"address": "tcp://127.0.0.1:*", "socket": "pull", "bind": True}
    rules = [{"match": "probe", "model": MEAN}, {"match": "*", "model": model}]
    source |= keys.pop("source", {})
    config = {"sources": [source], "streams": rules, "store": "store", "checkpoint_every": 2}
    Path(folder, "config.json").write_text(json.dumps(config | keys))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("")
        environment = os.environ | {"NOTIFY_SOCKET": "@" + manager.getsockname()[1:].decode()}
        command = [COMMAND, "watch", "--config", f"{folder}/config.json"]
        with (
            subprocess.Popen(command, stdout=output, stderr=-1, env=environment) as process,
            zmq.Context() as context,
            context.socket(zmq.PUSH) as sender,
        ):
            try:
                sender.linger, sender.sndhwm, sender.sndtimeo = 0, 10_000, 120_000
                sender.connect(process.stderr.readline().split()[-1].decode())
                manager.recv(100)
                yield Daemon(process, sender)
            finally:
                process.kill()


def prefill(daemon: Daemon, lengths: list[int], rng: np.random.Generator) -> None:
    for k, length in enumerate(lengths):
        lines = b"\n".join(b"%.3f" % value for value in rng.normal(size=length).tolist())
        daemon.sender.send_multipart([b"s%d" % k, lines])
    daemon.catch_up()


def delay() -> None:
    """10,000 streams get two values a second each. One more has a change ten times a second.

    The default model does its learning at set lengths of a stream. So its streams are tried at
    different ages, as in service, and all new at once, as on the first day.
    """
    rng = np.random.default_rng(0)
    aged = rng.integers(300, 1500, 10_000).tolist()
    for label, model, lengths in (
        ("mean", MEAN, aged),
        ("adaptive", MODELS["adaptive"], aged),
        ("adaptive, all of one age, across the warm-up's end", MODELS["adaptive"], [150] * 10_000),
    ):
        with (
            tempfile.TemporaryDirectory() as folder,
            running(folder, model, subprocess.PIPE) as daemon,
        ):
            delays = _delays(daemon, lengths, rng, seconds=60)
        median, high = np.percentile(delays, [50, 99])
        print(
            f"{label}: delay of {len(delays)} events, median {median:.3f} s,",
            f"99th percentile {high:.3f} s, longest {max(delays):.3f} s",
        )


def _delays(
    daemon: Daemon, lengths: list[int], rng: np.random.Generator, seconds: int
) -> list[float]:
    received: dict[int, float] = {}

    def read_events() -> None:
        for line in daemon.process.stdout:
            if b'"detected","stream":"probe"' in line:
                received[json.loads(line)["index"] // PROBE] = time.perf_counter()

    threading.Thread(target=read_events, daemon=True).start()
    prefill(daemon, lengths, rng)
    topics, send = [b"s%d" % k for k in range(len(lengths))], daemon.sender.send_multipart
    start, due = time.perf_counter(), {}
    for tick in range(100 * seconds):
        time.sleep(max(start + tick / 100 - time.perf_counter(), 0))
        part = topics[tick % 50 :: 50]
        for topic, value in zip(part, rng.normal(size=len(part)).tolist(), strict=True):
            send([topic, b"%.3f" % value])
        if tick % 10 == 0:
            due[tick // 10] = time.perf_counter()
            send([b"probe", b"%d\n" % (tick // 10 % 2 * 10) * PROBE])
    daemon.catch_up()
    time.sleep(0.5)
    return [received[step] - due[step] for step in list(due)[1:]]


def stop() -> None:
    """SIGTERM comes right after three more values for each of 100,000 streams."""
    rng = np.random.default_rng(0)
    for label, model in MODELS.items():
        lengths = rng.integers(1, 400, 100_000).tolist()
        with tempfile.TemporaryDirectory() as folder:
            with running(folder, model, subprocess.DEVNULL) as daemon:
                prefill(daemon, lengths, rng)
                prefill(daemon, [3] * len(lengths), rng)
                start = time.perf_counter()
                daemon.process.terminate()
                assert daemon.process.wait() == 0
                stopping, start = time.perf_counter() - start, time.perf_counter()
            with running(folder, model, subprocess.DEVNULL):
                starting = time.perf_counter() - start
            listing = [COMMAND, "streams", f"{folder}/store", "--format", "jsonl"]
            rows = map(json.loads, subprocess.check_output(listing).splitlines())
            lost = sum(lengths) + 3 * len(lengths) - sum(row["observations"] for row in rows)
            print(
                f"{label}: 100,000 streams stop in {stopping:.1f} s, lose {lost} observations,",
                f"start again in {starting:.0f} s, and store {_store_size(folder) / 1e6:.0f} MB",
            )


def soak() -> None:
    """10^8 values under the default model. 500 streams are open, and each ends after 5,000."""
    rng, size, rounds = np.random.default_rng(0), 100, 2000
    values = rng.normal(size=10**6) + 4 * (np.arange(10**6) // 1000 % 2)
    keys = {"retention": "10s", "limits": {"retire_after": 3}, "source": {"payload": "f64"}}
    with (
        tempfile.TemporaryDirectory() as folder,
        running(folder, MODELS["adaptive"], subprocess.PIPE, silent_after=2, **keys) as daemon,
    ):
        pid, handled = daemon.process.pid, threading.Semaphore(0)

        def read_events() -> None:
            for line in daemon.process.stdout:
                if b'"detected","stream":"probe"' in line:
                    handled.release()

        threading.Thread(target=read_events, daemon=True).start()
        for turn in range(rounds):
            for k in range(500):
                life, age = divmod(turn + k, 50)
                start = (life * 7919 + k * 1543) % 990_000 + age * size
                message = [b"s%d-%d" % (k, life), values[start : start + size].tobytes()]
                daemon.sender.send_multipart(message)
            daemon.sender.send_multipart([b"probe", np.full(PROBE, turn % 2 * 10.0).tobytes()])
            assert turn == 0 or handled.acquire(timeout=120)
            if (turn + 1) % (rounds // 10) == 0:
                pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
                print(
                    f"{(turn + 1) * 500 * size:>11,} values:",
                    f"memory {pages * os.sysconf('SC_PAGESIZE') / 1e6:.0f} MB,",
                    f"{len(os.listdir(f'/proc/{pid}/fd'))} descriptors,",
                    f"store {_store_size(folder) / 1e6:.0f} MB with {_event_count(folder)} events",
                    flush=True,
                )


def _store_size(folder: str) -> int:
    return sum(path.stat().st_size for path in Path(folder).glob("store*"))


def _event_count(folder: str) -> int:
    with closing(sqlite3.connect(f"file:{folder}/store?mode=ro", uri=True)) as connection:
        return connection.execute("SELECT count(*) FROM events").fetchone()[0]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (delay, stop, soak)}
    for name in sys.argv[1:] or parts:
        parts[name]()
    print(f"load average: {os.getloadavg()[0]:.1f}")
