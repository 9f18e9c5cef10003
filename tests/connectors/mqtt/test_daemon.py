"""The installed command between mosquitto and a webhook."""

import json
import random
import threading
import time

import pytest
from command import MODEL, address_of, finished, invoke, records, segmentations, started, wait_until
from mosquitto import DEADLINE
from webhook import Webhook

pytestmark = pytest.mark.servers


def level(index):
    """Changes every 40 readings."""
    return 10 * (index // 40 % 2) + index * 7 % 11 / 10


def kinds(hook, stream):
    return [each.json["kind"] for each in hook.accepted if each.json["stream"] == stream]


def test_a_sensors_change_and_silence_reach_a_webhook_that_fails_at_first(broker):
    topic = "tele/boiler room/SENSOR"
    stream = topic + "/DS18B20.Temperature"
    noise = random.Random(0)
    bodies = [
        {
            "Time": f"2025-03-01T{k // 60:02}:{k % 60:02}:00",
            "DS18B20": {"Id": "01144A0CB2AA", "Temperature": noise.gauss(60 + 8 * (k > 299), 0.3)},
            "TempUnit": "C",
        }
        for k in range(400)
    ]
    with Webhook(503, 503) as hook:
        flags = "--topic", "tele/#", "--emit", hook.url, "--silent-after", 3
        with started("watch", broker.address, *flags) as process:
            assert address_of(process) == broker.address
            broker.publish(("tele/LWT", "Online"), *((topic, json.dumps(each)) for each in bodies))
            hook.wait_for(lambda: "silent" in kinds(hook, stream))
            process.terminate()
            output, _ = finished(process)
    assert [each.status for each in hook.requests[:3]] == [503, 503, 200]
    first = hook.accepted[0].json
    assert (first["kind"], first["stream"], first["index"]) == ("detected", stream, 300)
    assert list(segmentations(output)) == [stream]


def test_the_daemons_own_results_are_no_readings(broker):
    with (
        broker.subscription("out/+") as results,
        started("watch", broker.address, *MODEL, "--emit", broker.address + "/out") as process,
    ):
        address_of(process)
        for name in ("a", "b"):  # by the time of b's event, the daemon has been sent a's
            broker.publish(*((name, level(k)) for k in range(60)))
            while results.get(timeout=DEADLINE).topic != f"out/{name}":
                pass
        process.terminate()
        output, errors = finished(process)
    assert (list(segmentations(output)), errors) == (["a", "b"], "")


class Sensor(threading.Thread):
    """Publishes except while `pause` is held, since a sender's retry would be a new message."""

    def __init__(self, broker):
        super().__init__(daemon=True)
        self.count, self.pause, self.is_done, self._broker = 0, threading.Lock(), False, broker

    def run(self):
        while not self.is_done:
            with self.pause:
                self._broker.publish(*(("a", level(self.count + k)) for k in range(17)))
                self.count += 17
            time.sleep(0.01)


def test_ten_kills_and_a_restart_of_the_broker_lose_no_reading_and_no_event(broker, version, store):
    sensor, chance = Sensor(broker), random.Random(1)
    with Webhook(default=lambda _: chance.choice([200] * 19 + [503])) as hook:
        watch = "watch", broker.address, "--mqtt-version", version, "--store", store, *MODEL
        watch += "--checkpoint-every", 0.2, "--emit", hook.url
        for kill in range(10):
            with started(*watch, "--format", "csv") as process:  # no event fills the unread pipe
                address_of(process)
                if kill == 0:
                    sensor.start()
                if kill == 4:
                    with sensor.pause:
                        broker.stop()
                        broker.start()
                    next(line for line in process.stderr if "connected again" in line)
                goal = len(hook.requests) + 1 + kill % 3
                hook.wait_for(lambda goal=goal: len(hook.requests) >= goal)
        sensor.is_done = True
        sensor.join()
        hook.default = 200
        broker.publish(*(("end", level(k)) for k in range(60)))
        with started(*watch, "--format", "jsonl") as process:
            output = []
            reader = threading.Thread(target=lambda: output.extend(process.stdout))
            reader.start()
            wait_until(lambda: kinds(hook, "end"))
            process.terminate()
            reader.join()
            assert process.wait() == 0

    result = segmentations("".join(output))["a"]
    assert result["observations"] == sensor.count
    assert result["changepoints"] == list(range(40, sensor.count, 40))
    bodies = {each.headers["Idempotency-Key"]: each.body for each in hook.accepted}
    assert all(bodies[each.headers["Idempotency-Key"]] == each.body for each in hook.accepted)
    events = [event for event in map(json.loads, bodies.values()) if "id" in event]
    stored = records(invoke("events", store).stdout)
    for stream in ("a", "end"):
        assert [each for each in events if each["stream"] == stream] == [
            each for each in stored if each["stream"] == stream
        ]
