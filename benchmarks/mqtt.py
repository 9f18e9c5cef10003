"""MQTT messages a second: `fpopstream watch` beside a paho subscriber that only counts them.

It starts mosquitto on loopback. Linux only.
"""

import getpass
import os
import shutil
import socket
import statistics
import struct
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

from daemon import COMMAND, FLAGS, processor_seconds
from signals import steps

COUNT, TOPICS, ROUNDS = 50_000, 100, 3
LAST_TOPIC = "end"
BARE_SUBSCRIBER = f"""
import sys
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311
port, version, qos = sys.argv[1:]
client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5 if version == "5" else MQTTv311)
client.on_subscribe = lambda *_: print("ready", file=sys.stderr)
client.on_message = lambda _, __, m: m.topic == "{LAST_TOPIC}" and print("skipped", file=sys.stderr)
client.connect("127.0.0.1", int(port))
client.subscribe("#", int(qos))
client.loop_forever()
"""


@contextmanager
def mosquitto(folder: Path) -> Iterator[int]:
    """The broker has its defaults, except that it drops no message of a long queue."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (folder / "conf").write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
        "max_queued_messages 0\n"
    )
    command = [shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", folder / "conf"]
    with Popen(command, stderr=PIPE) as broker:
        try:
            next(line for line in broker.stderr if b"running" in line)
            yield port
        finally:
            broker.kill()


def packet(first_byte: int, content: bytes) -> bytes:
    assert len(content) < 128  # so that one byte holds the length
    return bytes([first_byte, len(content)]) + content


def publish_packets(bodies: Sequence[str]) -> list[bytes]:
    """Encode the messages beforehand, at QoS 1, so that the sender takes almost no time."""
    messages = [(f"tele/{k % TOPICS}/SENSOR", body) for k, body in enumerate(bodies)]
    return [
        packet(0x32, struct.pack(f">H{len(t)}sH", len(t), t.encode(), k % 65_535 + 1) + b.encode())
        for k, (t, b) in enumerate([*messages, (LAST_TOPIC, "no number")])
    ]


def send(port: int, packets: Sequence[bytes]) -> None:
    with socket.create_connection(("127.0.0.1", port)) as sender, sender.makefile("rb") as replies:
        sender.sendall(packet(0x10, b"\0\x04MQTT\x04\x02\0\0\0\x01s"))
        replies.read(4)
        writer = threading.Thread(target=sender.sendall, args=[b"".join(packets)])
        writer.start()
        replies.read(4 * len(packets))  # an acknowledgement of each
        writer.join()


def measure(subscriber: str, version: str, packets: Sequence[bytes]) -> tuple[float, float]:
    """Return the clock's and the processor's seconds, from the first send to the last read."""
    with tempfile.TemporaryDirectory() as folder, mosquitto(Path(folder)) as port:
        watch = [COMMAND, "watch", f"mqtt://127.0.0.1:{port}", "--mqtt-version", version, *FLAGS]
        paho = [sys.executable, "-c", BARE_SUBSCRIBER, str(port), version]
        command = {
            "paho, QoS 0": [*paho, "0"],
            "watch": watch,
            "paho, QoS 1": [*paho, "1"],
            "watch --store": [*watch, "--store", os.path.join(folder, "store.db")],
        }[subscriber]
        with Popen(command, stdout=DEVNULL, stderr=PIPE) as process:
            try:
                process.stderr.readline()
                start, used = time.perf_counter(), processor_seconds(process.pid)
                send(port, packets)
                line = next(line for line in process.stderr if b"leaving out" not in line)
                assert b"skipped" in line, line
                return time.perf_counter() - start, processor_seconds(process.pid) - used
            finally:
                process.kill()


def main() -> None:
    values = [f"{value:.3f}" for value in steps(COUNT, 500 * TOPICS, 3)]
    sensor = '{"Time":"2025-03-01T10:00:00","DS18B20":{"Temperature":%s},"TempUnit":"C"}'
    for name, bodies in ("a number", values), ("nested JSON", [sensor % each for each in values]):
        packets = publish_packets(bodies)
        for version in "5", "3.1.1":
            for subscriber in "paho, QoS 0", "watch", "paho, QoS 1", "watch --store":
                rounds = [measure(subscriber, version, packets) for _ in range(ROUNDS)]
                wall, processor = map(statistics.median, zip(*rounds, strict=True))
                print(
                    f"{name:12} {version:6} {subscriber:14} {COUNT / wall:8,.0f} messages/s, "
                    f"{1e6 * processor / COUNT:4.0f} µs of processor each",
                    flush=True,
                )


if __name__ == "__main__":
    main()
