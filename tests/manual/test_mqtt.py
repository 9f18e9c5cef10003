"""The guide from a broker to a chat, and its config, against mosquitto."""

import json
import random

import pytest
from manual.claims import runs
from manual.pages import ROOT, commands, spans, table
from manual.shell import interrupted, read_until
from mosquitto import Mosquitto
from webhook import Webhook

from fpopstream.connectors.mqtt.topics import result_topic

GUIDE = "guides/mqtt-to-chat"


def check_chat(shell, lines):
    """Run the lines, the last of which watches, and expect a sentence about a step."""
    noise = random.Random(0)
    readings = [{"DS18B20": {"Temperature": noise.gauss(60 + k // 300, 0.05)}} for k in range(400)]
    with Mosquitto(shell.folder) as broker, Webhook() as chat:

        def localised(text):
            return text.replace("broker.example", f"127.0.0.1:{broker.port}")

        config = (ROOT / "configs/daemon/mqtt_to_chat.toml").read_text()
        shell.write("mqtt_to_chat.toml", localised(config))
        shell.write("broker.password", "open sesame")
        shell.write("chat.url", f"json://127.0.0.1:{chat.port}")
        for line in lines[:-1]:
            shell.run(localised(line))
        watch = shell.start(localised(lines[-1]))
        read_until(watch.stderr, "Watching")
        broker.publish(*(("tele/boiler room/SENSOR", json.dumps(each)) for each in readings))
        chat.wait_for(lambda: chat.accepted)
        interrupted(watch)
    sentence = chat.accepted[0].json["message"]
    assert "tele/boiler room/SENSOR/DS18B20.Temperature: level rose from" in sentence


@pytest.mark.servers
@runs(GUIDE, "Send a broker's changes to a chat", "sh")
def test_the_flags_reach_a_chat(blocks, shell):
    check_chat(shell, commands(blocks[0]))


@pytest.mark.servers
@runs(GUIDE, "Keep it running", "sh")
def test_the_config_reaches_a_chat(blocks, shell):
    check_chat(shell, commands(blocks[0]))
    assert (shell.folder / "sensors.db").exists()


def test_the_topics_are_as_listed():
    for row in table("reference/mqtt", "Stream", "Topic"):
        stream, topic = spans(" ".join(row))
        assert result_topic("fpopstream", stream) == topic
