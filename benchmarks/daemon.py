"""`fpopstream watch` on loopback: memory, messages and values a second, and delay.

Name some of memory, no-backlog, messages, setups, packed, packed-store and latency to run only
those. `no-backlog` is `memory` without the messages that `watch` reads ahead. Linux only. With
`--beside COMMAND`, each rate is also compared with that of another installation's `fpopstream`.

A rate counts the receiver's processor time, in all its threads. The whole feed is queued in the
sender first, since a Python loop sends more slowly than `watch` reads, and would set the pace.
"""

import argparse
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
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
MESSAGE_COUNT, MANY_STREAMS = 500_000, 10_000
# The least that a program on pyzmq does. It answers the last message as `watch` does.
BARE_LOOP = """
import sys, zmq
socket = zmq.Context().socket(zmq.PULL)
socket.rcvhwm = 10_000
socket.bind("tcp://127.0.0.1:*")
print("Watching", socket.last_endpoint.decode(), file=sys.stderr)
while True:
    if len(socket.recv_multipart()) == 1:
        print("skipped", file=sys.stderr)
"""

Message = tuple[bytes, bytes]
Watch = tuple[subprocess.Popen[bytes], zmq.Socket[bytes]]


def watch(*flags: str, command: str = COMMAND) -> list[str]:
    return [command, "watch", "tcp://127.0.0.1:*", "--bind", "--socket", "pull", *BOUNDS, *flags]


@contextmanager
def receiving(
    command: Sequence[str], output: int = subprocess.DEVNULL, queue: int = 10_000
) -> Iterator[Watch]:
    """Start a receiver in an empty folder. `queue` is the sender's, and 0 means no limit."""
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stdout=output, stderr=subprocess.PIPE, cwd=folder) as process,
        zmq.Context() as context,
        context.socket(zmq.PUSH) as sender,
    ):
        try:
            sender.linger, sender.sndhwm, sender.sndtimeo = 0, queue, 60_000
            sender.connect(wait_for_line(process, b"Watching").split()[-1].decode())
            yield process, sender
        finally:
            process.kill()


def wait_for_line(process: subprocess.Popen[bytes], text: bytes) -> bytes:
    lines = []
    for line in process.stderr:
        if text in line:
            return line
        lines.append(line)
    sys.exit(f"{process.args[0]} ended early:\n{b''.join(lines).decode()}")


def catch_up(process: subprocess.Popen[bytes], sender: zmq.Socket[bytes]) -> None:
    """A bad message is logged as soon as it is read, which is after all that came before it."""
    sender.send(b"{")
    wait_for_line(process, b"skipped")


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def seconds_to_read(command: Sequence[str], feed: Sequence[Message]) -> float:
    with receiving(command, queue=0) as (process, sender):
        catch_up(process, sender)
        process.send_signal(signal.SIGSTOP)
        send, more = sender.send, int(zmq.SNDMORE)
        for topic, payload in feed:
            send(topic, more)
            send(payload)
        used = processor_seconds(process.pid)
        process.send_signal(signal.SIGCONT)
        catch_up(process, sender)
        catch_up(process, sender)  # the first is logged before its batch is fed
        return processor_seconds(process.pid) - used


def rate(label: str, feed: Sequence[Message], count: int, other: str | None, *flags: str) -> None:
    """The receivers take turns, and each gets its best round."""
    commands = {"watch": watch(*flags), "a bare loop": [sys.executable, "-c", BARE_LOOP]}
    if other:
        commands["the other command"] = watch(*flags, command=other)
    rounds = [[seconds_to_read(each, feed) for each in commands.values()] for _ in range(ROUNDS)]
    rates = dict(zip(commands, count / np.min(rounds, axis=0), strict=True))
    own = rates.pop("watch")
    ratios = (f"{own / each:.2f} times {name} ({each:,.0f})" for name, each in rates.items())
    print(f"{label}: {own:,.0f} a second,", ", ".join(ratios), flush=True)


def text_feeds(streams: int) -> Iterator[tuple[str, list[Message]]]:
    y = steps(MESSAGE_COUNT, 50_000, 2).round(3).tolist()
    forms = {
        "numbers": lambda t: b"%a" % y[t],
        "JSON with time and seq": lambda t: (
            b'{"value":%a,"time":%d,"seq":%d}' % (y[t], t, t // streams + 2)
        ),
        "line protocol": lambda t: b"m,id=%d x=%a %d" % (t % streams, y[t], t),
    }
    for form, payload in forms.items():
        yield form, [(b"s%d" % (t % streams), payload(t)) for t in range(MESSAGE_COUNT)]


def messages(other: str | None) -> None:
    for streams in (MANY_STREAMS, 1):
        for form, feed in text_feeds(streams):
            rate(f"messages of {form}, {streams:,} streams", feed, len(feed), other, *FLAGS)


def setups(other: str | None) -> None:
    """To be compared here, the other command must have `--serve` and the same default model."""
    with_page = *FLAGS, "--store", "store", "--serve", "127.0.0.1:0"
    for label, streams, flags in [
        ("the default model", 100, ()),
        ("the default model", 1, ()),
        ("a store and the page", MANY_STREAMS, with_page),
        ("a store and the page", 1, with_page),
    ]:
        _, feed = next(text_feeds(streams))
        rate(f"messages of numbers, {label}, {streams:,} streams", feed, len(feed), other, *flags)


def packed(other: str | None, *flags: str) -> None:
    y = steps(2 * 10**7, 100_000, 2)
    for streams in (1, 100):
        parts = np.split(y, len(y) // 1000)
        feed = [(b"s%d" % (n % streams), part.tobytes()) for n, part in enumerate(parts)]
        label = " ".join([f"packed doubles, 1,000 a message, {streams} streams", *flags])
        rate(label, feed, len(y), other, *FLAGS, "--payload", "f64", *flags)


def peak_until_exit(process: subprocess.Popen[bytes]) -> int:
    """Return bytes. `ru_maxrss` will not do, since a child inherits it from this process."""
    status, peak = Path(f"/proc/{process.pid}/status"), 0
    while found := re.search(r"VmHWM:\s*(\d+) kB", status.read_text()):
        peak = 1024 * int(found[1])
        time.sleep(0.01)
    return peak


def memory(*flags: str) -> None:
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
            command = watch(*FLAGS, "--store", f"{folder}/store", "--queue", "500", *flags)
            process, sender = stack.enter_context(receiving(command))
            for start in range(0, 1000, 100):
                for n in range(streams):
                    payload = b"\n".join(lines[start + n : start + n + 100])
                    sender.send_multipart([b"s%d" % n, payload])
            catch_up(process, sender)
            process.send_signal(signal.SIGTERM)
            peak = peak_until_exit(process)
            size = os.path.getsize(f"{folder}/store")
        label = " ".join([f"{streams:,} streams of {form}", *flags])
        print(f"{label}: peak {peak / 1e6:.0f} MB, store {size / 1e6:.0f} MB", flush=True)


def latency() -> None:
    """From just before the deciding message is sent until its event is read from the pipe."""
    y = steps(30_000, 30, 8)
    events = fp.Detector(MODEL).update_many(y)
    due = np.bincount([event.seen - 1 for event in events], minlength=len(y)).tolist()
    delays = []
    with receiving(watch(*FLAGS), subprocess.PIPE) as (process, sender):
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--beside", metavar="COMMAND", type=os.path.abspath)
    arguments = parser.parse_args()
    parts = {
        "memory": memory,
        "no-backlog": partial(memory, "--backlog", "0"),
        **{part.__name__: partial(part, arguments.beside) for part in (messages, setups, packed)},
        "packed-store": partial(packed, arguments.beside, "--store", "store"),
        "latency": latency,
    }
    for name in arguments.parts or parts:
        parts[name]()
    print(f"load average: {os.getloadavg()[0]:.1f}")
