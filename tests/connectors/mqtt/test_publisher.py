"""The sink against mosquitto."""

import json
from urllib.parse import unquote

import pytest
from command import MODEL, invoke
from feeds import STEP
from mosquitto import DEADLINE, Mosquitto

from fpopstream.connectors.core.destination import Delivery, Refused
from fpopstream.connectors.core.network.backoff import TemporaryError
from fpopstream.connectors.sinks import SINKS

pytestmark = pytest.mark.servers


def connected(address, version=None):
    return SINKS.load_table({"address": address, "mqtt_version": version}).connect()


def result(stream, body=b"{}"):
    return [Delivery(stream, body, 0.0)]


def test_the_broker_gets_each_line_of_standard_output(broker):
    with broker.subscription("plant/big hall/default") as received:
        address = broker.address + "/plant/big%20hall/"
        lines = invoke("replay", "-", *MODEL, "--emit", address, stdin=STEP).stdout.splitlines()
        messages = [received.get(timeout=DEADLINE) for _ in lines]
    assert [json.loads(each.payload) for each in messages] == list(map(json.loads, lines))
    assert {(each.qos, each.retain) for each in messages} == {(1, False)}


def test_any_name_stays_one_level_below_the_prefix(broker, version):
    names = ["a/b", "a%2Fb", "+", "#", "$SYS/x", "../up", "nul\0", "\x85\uffff", "é 温度", ""]
    with broker.subscription("fpopstream/+") as received, connected(broker.address, version) as to:
        for name in [*names, "/" * 30_000]:
            to.deliver(result(name))
        *topics, cut = [received.get(timeout=DEADLINE).topic for _ in range(len(names) + 1)]
    assert [unquote(topic.removeprefix("fpopstream/")) for topic in topics] == names
    assert len(cut) == 65_535


def test_a_result_is_not_delivered_while_the_broker_is_down(broker, version):
    with connected(broker.address, version) as destination:
        destination.deliver(result("a"))
        broker.stop()
        for _ in range(2):
            with pytest.raises(TemporaryError):
                destination.deliver(result("a"))
        broker.start()
        with broker.subscription("#") as received:
            destination.deliver(result("b"))
            assert received.get(timeout=DEADLINE).topic == "fpopstream/b"


def test_the_brokers_refusals_are_passed_on(tmp_path):
    (tmp_path / "acl").write_text("topic readwrite fpopstream/allowed\n")
    settings = f"acl_file {tmp_path}/acl", "max_packet_size 200"
    with Mosquitto(tmp_path, *settings) as broker, connected(broker.address) as destination:
        with pytest.raises(TemporaryError, match="not authorized"):
            destination.deliver(result("forbidden"))
        with pytest.raises(Refused, match="at most 200 bytes"):
            destination.deliver(result("allowed", bytes(200)))
        destination.deliver(result("allowed"))
