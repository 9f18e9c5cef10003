"""`fpopstream watch` on loopback: memory, messages and values a second, and delay.

Name some of memory, messages, packed and latency to run only those. Linux only.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import zmq
from signals import PENALTY, steps

import fpopstream as fp

COMMAND = str(Path(sys.executable).with_name("fpopstream"))
MODEL = fp.Mean(sigma=1, penalty=PENALTY)
FLAGS = ("--kind", "mean", "--sigma", "1", "--penalty", str(PENALTY))
BOUNDS = ("--history", "20", "--max-delay", "10000")  # as with --config
ROUNDS = 3

Message = tuple[bytes, bytes]
Watch = tuple[subprocess.Popen[bytes], zmq.Socket[bytes]]


@contextmanager
def watching(*flags: str, output: int = subprocess.PIPE) -> Iterator[Watch]:
    command = [COMMAND, "watch", "tcp://127.0.0.1:*", "--bind", "--socket", "pull", *FLAGS, *BOUNDS]
    with (
        subprocess.Popen([*command, *flags], stdout=output, stderr=subprocess.PIPE) as process,
        zmq.Context() as context,
        context.socket(zmq.PUSH) as sender,
    ):
        try:
            sender.linger, sender.sndhwm, sender.sndtimeo = 0, 10_000, 60_000
            sender.connect(process.stderr.readline().split()[-1].decode())
            yield process, sender
        finally:
            process.kill()


def catch_up(process: subprocess.Popen[bytes], sender: zmq.Socket[bytes]) -> None:
    """A bad message is logged as soon as it is read, which is after all that came before it."""
    sender.send(b"{")
    line = process.stderr.readline()
    assert b"skipped" in line, line


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def rate(label: str, messages: Sequence[Message], count: int, *flags: str) -> None:
    """From the first send until the watch has read the last message."""
    walls, processors = [], []
    for _ in range(ROUNDS):
        with watching(*flags, output=subprocess.DEVNULL) as (process, sender):
            catch_up(process, sender)
            send, more = sender.send, int(zmq.SNDMORE)
            start, used = time.perf_counter(), processor_seconds(process.pid)
            for topic, payload in messages:
                send(topic, more)
                send(payload)
            catch_up(process, sender)
            walls.append(time.perf_counter() - start)
            processors.append(processor_seconds(process.pid) - used)
    print(
        f"{label}: {count / min(walls):,.0f} a second",
        f"({count / min(processors):,.0f} per second of the watch's processor time)",
    )


def messages() -> None:
    count = 500_000
    y = steps(count, 50_000, 2).round(3).tolist()
    forms = {
        "numbers": lambda t, streams: b"%a" % y[t],
        "JSON with time and seq": lambda t, streams: (
            b'{"value":%a,"time":%d,"seq":%d}' % (y[t], t, t // streams + 2)
        ),
        "line protocol": lambda t, streams: b"m,id=%d x=%a %d" % (t % streams, y[t], t),
    }
    for form, payload in forms.items():
        for streams in (1, 10_000):
            feed = [(b"s%d" % (t % streams), payload(t, streams)) for t in range(count)]
            rate(f"messages of {form}, {streams:,} streams", feed, count)


def packed() -> None:
    y = steps(2 * 10**7, 100_000, 2)
    for streams in (1, 100):
        parts = np.split(y, len(y) // 1000)
        feed = [(b"s%d" % (n % streams), part.tobytes()) for n, part in enumerate(parts)]
        rate(
            f"packed doubles, 1,000 a message, {streams} streams", feed, len(y), "--payload", "f64"
        )


def memory() -> None:
    """Each stream gets 1,000 values with a change every 250, in 10 instalments."""
    streams, y = 10_000, steps(11_000, 250, 3).round(3).tolist()
    forms = {
        "plain numbers": [b"%a" % x for x in y],
        "ISO times": [
            b'{"value":%a,"time":"2025-03-01T10:00:00.%06dZ"}' % (x, t) for t, x in enumerate(y)
        ],
    }
    for form, lines in forms.items():
        with ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            flags = "--store", f"{folder}/store", "--queue", "500"
            process, sender = stack.enter_context(watching(*flags, output=subprocess.DEVNULL))
            for start in range(0, 1000, 100):
                for n in range(streams):
                    payload = b"\n".join(lines[start + n : start + n + 100])
                    sender.send_multipart([b"s%d" % n, payload])
            catch_up(process, sender)
            process.send_signal(signal.SIGTERM)
            peak = os.wait4(process.pid, 0)[2].ru_maxrss * 1024
            size = os.path.getsize(f"{folder}/store")
        print(f"{streams:,} streams of {form}: peak {peak / 1e6:.0f} MB, store {size / 1e6:.0f} MB")


def latency() -> None:
    """From just before the deciding message is sent until its event is read from the pipe."""
    y = steps(30_000, 30, 8)
    events = fp.Detector(MODEL).update_many(y)
    due = np.bincount([event.seen - 1 for event in events], minlength=len(y)).tolist()
    delays = []
    with watching() as (process, sender):
        catch_up(process, sender)
        start = time.perf_counter()
        for t, value in enumerate(y.tolist()):
            time.sleep(max(start + t / 1000 - time.perf_counter(), 0))
            sent = time.perf_counter()
            sender.send(b"%a" % value)
            for _ in range(due[t]):
                line = process.stdout.readline()
                delays.append(1000 * (time.perf_counter() - sent))
                assert json.loads(line)["seen"] == t + 1
    median, high = np.percentile(delays, [50, 99])
    print(
        f"delay of {len(delays):,} events at 1,000 messages a second:",
        f"median {median:.2f} ms, 99th percentile {high:.2f} ms",
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (memory, messages, packed, latency)}
    for name in sys.argv[1:] or parts:
        parts[name]()
    print(f"load average: {os.getloadavg()[0]:.1f}")
