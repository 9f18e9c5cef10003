"""Examples that listen or send, on loopback."""

import asyncio
import re
import sys
from contextlib import suppress
from urllib.request import ProxyHandler, build_opener

import pytest
import zmq
from command import DEADLINE, finished, records, segmentations
from manual.claims import runs
from manual.pages import ROOT, column, commands, fenced, spans, table, text
from manual.readme import SETUP, SIMULATED, check_commands, check_demo_page, check_watch
from manual.shell import changepoints, interrupted, read_until, wait_for

import fpopstream as fp
from fpopstream.keyed import Detectors

# Long enough for the default model's warm-up, and for its change at 300 to be confirmed.
VALUES = fp.simulate(400, changepoints=[300], shift=10).values
CONFIRMED = '"kind":"confirmed"'


def send(socket, topic):
    socket.send_multipart([topic.encode(), "\n".join(map(str, VALUES)).encode()])


@runs("README", "Use it", "sh")
def test_the_readmes_commands(blocks, shell):
    check_commands(shell, blocks[0])


def test_the_readmes_second_command_serves_the_demo(shell):
    _, serve = commands(fenced("README")[SETUP])
    check_demo_page(shell, serve.removeprefix(".venv/bin/"))


def test_the_example_config_of_a_plant_runs(shell, invoke):
    shell.write("plant.toml", (ROOT / "configs/daemon/plant.toml").read_text())
    invoke("simulate -o flow.csv")
    check_watch(shell, "fpopstream watch --config plant.toml", "--socket push --connect")
    assert (shell.folder / "plant.db").exists()


@pytest.mark.parametrize("first", ["watch", "publish"])
@runs("getting-started/first-live-feed", "Watch a socket", "sh")
def test_the_first_feed_works_in_either_order(blocks, shell, first):
    # The page's pace is for a person to follow, and would take ten seconds.
    watch, publish = commands(re.sub(r"--speed \S+", "--speed 5000", blocks[0]))
    if first == "watch":
        watcher = shell.start(watch)
        read_until(watcher.stderr, "Watching")
        shell.run(publish)
    else:
        publisher = shell.start(publish)
        read_until(publisher.stderr, "Publishing")
        watcher = shell.start(watch)
        finished(publisher)
    assert changepoints(finished(watcher)[0]) == {"value": SIMULATED}


@runs("guides/zeromq", "Send and receive over ZeroMQ", "sh", "python")
def test_the_sensor_feeds_the_watch(blocks, shell):
    (watch,) = commands(blocks[0])
    watcher = shell.start(watch)
    shell.write("sensor.py", blocks[1])
    shell.run(f"{sys.executable} sensor.py")
    assert changepoints(finished(watcher)[0]) == {"boiler": [500]}


def test_each_form_of_line_is_read(shell, bind):
    sensor = bind(shell.address(5555), zmq.PUSH)
    watcher = shell.start("fpopstream watch tcp://127.0.0.1:5555 --socket pull --limit 10")
    for row, line in enumerate(column(table("reference/messages", "Line", "Example"), 1)):
        sensor.send_multipart([f"frame {row}".encode(), line.encode()])
    read = {
        name: (r["observations"], r["segments"][0]["parameter"], r["segments"][0]["start_time"])
        for name, r in segmentations(finished(watcher)[0]).items()
    }
    assert read == {
        "frame 0": (1, 21.5, None),
        "frame 1": (1, [21.5, 0.3], None),
        "boiler": (2, 21.5, "2025-03-01T10:00:00Z"),
        "frame 3/ENERGY.Power": (1, 117, None),
        "frame 4/temp": (1, 21.6, None),
        "frame 4/hum": (1, 41, None),
        'load{job="node"}': (1, 0.5, None),
        "cpu,host=a idle": (1, 93.2, 1740823200000000000),
        "cpu,host=a busy": (1, 4, 1740823200000000000),
    }


@runs("guides/encryption", "Encrypt a socket", "sh")
def test_the_encrypted_pair_talks(blocks, shell):
    *keygens, watch, publish = commands(blocks[0])
    for process in [shell.start(line) for line in keygens]:
        finished(process)
    shell.write("flow.csv", "\n".join(map(str, ["flow", *VALUES])))
    watcher = shell.start(watch)
    shell.run(publish)
    read_until(watcher.stdout, CONFIRMED)
    assert changepoints(interrupted(watcher)) == {"flow": [300]}


@runs("guides/daemon", "Run as a daemon", "sh", "toml")
def test_the_small_config_is_checked_and_then_run(blocks, shell, bind, invoke):
    check, watch = commands(blocks[0])
    shell.write("plant.toml", blocks[1])
    shell.run(check)
    assert not (shell.folder / "plant.db").exists()

    sensor, watcher = bind(shell.address(5555)), shell.start(watch)
    sensor.recv()
    for topic in ("boiler-1", "pump"):
        send(sensor, topic)
        read_until(watcher.stdout, f'{CONFIRMED},"stream":"{topic}"')
    models = {name: r["model"] for name, r in segmentations(interrupted(watcher)).items()}
    assert (models["boiler-1"]["sigma"], models["pump"]["kind"]) == (0.5, "adaptive")
    kept = records(invoke("events plant.db --stream pump --kind confirmed"))
    assert [event["index"] for event in kept] == [300]


@runs("guides/daemon", "Run as a daemon", "toml")
def test_a_bad_config_gets_the_error_that_is_shown(blocks, shell):
    (shown,) = (span for span in spans(text("guides/daemon")) if span.startswith("plant.toml: "))
    shell.write("plant.toml", blocks[0].replace("sigma = 0.5", "penalty = -1"))
    process = shell.start("fpopstream watch --config plant.toml --check")
    assert (process.stderr.read(), process.wait()) == (f"Error: {shown}\n", 1)


def test_the_metrics_are_those_listed(shell):
    flags = "--store plant.db --metrics 0 --emit http://127.0.0.1:5556"
    watcher = shell.start(f"fpopstream watch tcp://127.0.0.1:5555 {flags}")
    url = read_until(watcher.stderr, "Serving metrics").split()[-1]
    with build_opener(ProxyHandler({})).open(url, timeout=DEADLINE) as response:
        served = re.findall(r"^fpopstream_(\w+)", response.read().decode(), re.MULTILINE)
    listed = column(table("reference/config", "Metric"))
    assert set(served) == {name.partition("{")[0] for name in listed}


@runs("guides/zeromq", "Split a feed over several processes", "sh")
def test_prefixes_split_a_feed(blocks, shell, bind):
    sensor = bind(shell.address(5556))
    watchers = [shell.start(line) for line in commands(blocks[0])]
    for _ in range(blocks[0].count("--topic")):
        sensor.recv()
    shares = {"north.jsonl": ["north/a"], "rest.jsonl": ["south/b", "west/c"]}
    for topic in ("north/a", "south/b", "west/c"):
        send(sensor, topic)
    for watcher, (name, topics) in zip(watchers, shares.items(), strict=True):
        path, count = shell.folder / name, len(topics)
        wait_for(lambda path=path, count=count: path.read_text().count(CONFIRMED) == count)
        interrupted(watcher)
        assert changepoints(path.read_text()) == {topic: [300] for topic in topics}


@runs("guides/embedding", "Read a socket with asyncio", "python")
def test_the_coroutine_reports_events(blocks, shell, bind):
    sensor, lines = bind(shell.address(5555)), asyncio.Queue()
    names = {"print": lambda *words: lines.put_nowait(words)}
    exec(shell.localised(blocks[0]), names)

    async def listen():
        task = asyncio.create_task(names["report"](Detectors(lambda key: fp.Detector())))
        await asyncio.to_thread(sensor.recv)
        send(sensor, "boiler")
        heard = [await lines.get(), await lines.get()]
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
        return heard

    heard = asyncio.run(asyncio.wait_for(listen(), DEADLINE))
    assert heard == [("boiler", "detected", 300), ("boiler", "confirmed", 300)]
