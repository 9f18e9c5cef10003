import json

import pytest
import zmq
from command import MODEL, address_of, finished, invoke, segmentations, started
from feeds import ANY_PORT

from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.zeromq.publisher import open_publisher


@pytest.mark.parametrize(
    ("watching", "publishing"), [((), ()), (("--socket", "pull"), ("--socket", "push"))]
)
def test_a_late_publisher_replay_and_segment_agree(flow_csv, address, watching, publishing):
    with started("watch", address, "--limit", 5000, *MODEL, *watching) as watch:
        assert address_of(watch) == address
        invoke("publish", flow_csv, address, *publishing)
        live, errors = finished(watch)
    assert errors == ""
    assert live == invoke("replay", flow_csv, *MODEL).stdout
    assert segmentations(live) == segmentations(invoke("segment", flow_csv, *MODEL).stdout)
    assert len(segmentations(live)["flow"]["changepoints"]) == 7


def test_publish_waits_for_a_late_watcher(flow_csv):
    with started("publish", flow_csv, ANY_PORT, "--topic", "pump") as publish:
        output = invoke("watch", address_of(publish), "--limit", 5000).stdout
        finished(publish)
    assert segmentations(output)["pump"]["segments"][0]["start_time"].endswith(".000000")


def test_publish_fails_if_no_subscription_matches(context, flow_csv):
    with (
        started("publish", flow_csv, ANY_PORT, "--wait", 1.5) as publish,
        context.socket(zmq.SUB) as listener,
    ):
        listener.subscribe(b"pressure")
        listener.connect(address_of(publish))
        errors = publish.stderr.read()
        assert publish.wait() == 1
    assert 'no receiver subscribed to "flow"; nothing was sent' in errors


def test_publish_outwaits_a_subscriber_to_another_topic(context, flow_csv):
    with started("publish", flow_csv, ANY_PORT) as publish, context.socket(zmq.SUB) as listener:
        listener.subscribe(b"pressure")
        listener.connect(address := address_of(publish))
        assert any('receivers want "pressure", not "flow"' in line for line in publish.stderr)
        output = invoke("watch", address, "--limit", 5000, *MODEL).stdout
        assert "Sent 5000" in finished(publish)[1]
    assert segmentations(output)["flow"]["observations"] == 5000


def test_publish_says_which_streams_nobody_wanted(tmp_path):
    (tmp_path / "two").write_text("b 1\na 2\n" * 10)
    with started("publish", tmp_path / "two", ANY_PORT) as publish:
        invoke("watch", address_of(publish), "--topic", "a", "--limit", 10, *MODEL)
        errors = finished(publish)[1]
    assert 'subscribed to "b"; 10 observations were not sent\nSent 10 ' in errors


@pytest.mark.parametrize(("sending", "kind"), [("pub", zmq.SUB), ("push", zmq.PULL)])
def test_publish_fails_when_its_receiver_leaves(context, tmp_path, sending, kind):
    (tmp_path / "long").write_text("1\n" * 5000)
    arguments = ("--speed", 200, "--wait", 1.5, "--socket", sending)
    with started("publish", tmp_path / "long", ANY_PORT, *arguments) as publish:
        with context.socket(kind) as listener:
            listener.connect(address_of(publish))
            if kind == zmq.SUB:
                listener.subscribe(b"")
            listener.recv_multipart()
        assert "no receiver" in publish.stderr.read()
        assert publish.wait() == 1


def test_publish_sends_several_channels_as_an_array(context):
    with (
        open_publisher(ANY_PORT, 20, push=True) as publisher,
        context.socket(zmq.PULL) as listener,
    ):
        listener.connect(publisher.address)
        publisher.publish([Batch.from_readings([Reading("gyro", (1.0, 2.0))])])
        assert json.loads(listener.recv_multipart()[1])["value"] == [1, 2]
