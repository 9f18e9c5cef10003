"""The source against mosquitto. A copy of its `Progress` stands in for the store."""

import copy
import logging
import select
import sys
import time
from contextlib import contextmanager
from datetime import datetime

import numpy as np
import pytest
from mosquitto import DEADLINE, Mosquitto
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.source import Progress, SourceContext
from fpopstream.connectors.sources import SOURCES

pytestmark = pytest.mark.servers
END = "tele/end", "0"


class Feed:
    def __init__(self, source, stats):
        self.source, self.stats, self.times, self.checkpoints = source, stats, [], 0

    def until(self, is_done, limit=sys.maxsize, commit=False):
        """Read as the loop does, and return each stream and value."""
        found, deadline = [], time.monotonic() + DEADLINE
        while not is_done(found):
            assert time.monotonic() < deadline, found[-5:]
            if not self.source.pending:
                select.select(list(filter(None, [self.source.fileno()])), [], [], 0.01)
            for batch in self.source.read(limit - len(found)):
                found += zip(batch.streams, batch.values.tolist(), strict=True)
                self.times += batch.times
            if commit and self.source.wants_checkpoint:
                self.checkpoints += 1
                self.source.committed()
        return found

    def until_end(self, commit=False):
        return self.until(lambda found: (END[0], 0) in found[-1:], commit=commit)[:-1]


@contextmanager
def opened(broker, version=None, progress=None, max_message=1 << 20, **keys):
    settings = SOURCES.load_table({"address": broker.address, "mqtt_version": version, **keys})
    context = SourceContext(progress=progress, max_message=max_message)
    with settings.open(context) as source:
        yield Feed(source, context.stats)


def numbered(start, end):
    return [("a", k) for k in range(start, end)]


def test_overlapping_filters_give_each_reading_once(broker, version):
    topics = ["tele/#", "tele/+/flow", "a/+/c", "a/b/+"]
    with opened(broker, version, topics=topics) as feed:
        broker.publish(("tele/p/flow", 1), ("a/b/c", 2), ("a/x/y", 3), ("a/x/c", 4), END)
        assert feed.until_end() == [("tele/p/flow", 1), ("a/b/c", 2), ("a/x/c", 4)]


def test_a_message_without_a_time_gets_its_own(broker):
    with opened(broker) as feed:
        for _ in range(2):
            start = time.time()
            broker.publish(("a", '{"Time": "2025-03-01T10:00:00", "x": "1.5"}'), END)
            assert feed.until_end() == [("a/x", 1.5)]
            own, arrival = feed.times[-2:]
            assert own == "2025-03-01T10:00:00"
            assert start - 0.001 <= datetime.fromisoformat(arrival).timestamp() <= time.time()


def test_packed_doubles_are_read(broker):
    with opened(broker, payload="f64") as feed:
        broker.publish(("a", np.array([1.0, 2.0]).tobytes()), (END[0], bytes(8)))
        assert feed.until_end() == [("a", 1), ("a", 2)]


def test_a_retained_message_counts_only_when_it_is_published(broker, version):
    progress = Progress()
    for value in range(3):
        with opened(broker, version, progress) as feed:
            broker.publish(("a", value), retain=True)
            broker.publish(END)
            assert feed.until_end() == [("a", value)]
            feed.source.committed()


def test_topics_without_numbers_are_counted_and_named_once(broker, version, caplog):
    with opened(broker, version, max_message=1000) as feed:
        for k in range(5):
            broker.publish(
                ("tele/LWT", f"Online{'!' * k}"),
                ("camera", b"\xff\xd8\xff\xe0\0\x10JFIF\n5\n"),
                ("homeassistant/sensor/a/config", '{"name": "a", "expire_after": 60}'),
                ("long", "1\n" * (501 if k else 500_000)),
            )
        broker.publish(END)
        assert feed.until_end() == []
    assert (feed.stats.bad, len(caplog.records)) == (20, 4)


def test_a_property_that_paho_cannot_decode_does_no_harm(broker):
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = "from", "\ufeffa file"
    with opened(broker, "5", Progress()) as feed:
        broker.publish(("a", 1), END, properties=properties)
        assert feed.until_end() == [("a", 1)]


def test_what_was_not_committed_comes_again(broker, version):
    with opened(broker, version, progress := Progress()) as feed:
        saved = copy.deepcopy(progress)
        broker.publish(*numbered(0, 5), END)
        assert feed.until_end() == numbered(0, 5)
    with opened(broker, version, saved) as feed:
        assert feed.until_end() == numbered(0, 5)


def test_what_was_committed_but_not_acknowledged_is_counted_once(broker, version):
    with opened(broker, version, progress := Progress()) as feed:
        broker.publish(*[("a", 7)] * 5, END)
        feed.until_end()
    broker.publish(*[("a", 7)] * 3, END)
    with opened(broker, version, progress) as feed:
        assert feed.until_end() == [("a", 7)] * 3
        assert feed.stats.repeated == 6


def test_a_restart_of_the_broker_neither_loses_nor_repeats(broker, version, caplog):
    with opened(broker, version, Progress()) as feed:
        broker.publish(*numbered(0, 5), END)
        feed.until_end()
        broker.stop()
        feed.until(lambda _: "connection refused; reconnecting" in caplog.text)
        broker.start()
        broker.publish(*numbered(5, 9), END)
        assert feed.until_end() == numbered(5, 9)
    assert "lost the session" not in caplog.text


def test_a_lost_session_is_reported_and_begun_again(broker, version, caplog):
    caplog.set_level(logging.INFO)
    with opened(broker, version, Progress()) as feed:
        broker.stop()
        broker.database.unlink()
        broker.start()
        feed.until(lambda _: "connected again" in caplog.text)
        broker.publish(("a", 1), END)
        assert feed.until_end() == [("a", 1)]
    assert caplog.text.count("the broker has lost the session") == 1


def test_a_removed_topic_stops(broker, version):
    with opened(broker, version, progress := Progress(), topics=["a", "b", "tele/#"]):
        pass
    broker.publish(("a", 1), ("b", 2))
    with opened(broker, version, progress, topics=["a/#", "tele/#"]) as feed:
        broker.publish(("a", 3), END)
        assert feed.until_end() == [("a", 1), ("a", 3)]
        feed.source.committed()
        broker.publish(*[("b", 4)] * 30, END)  # if these were sent, they would fill the window
        assert feed.until_end() == []


def test_a_message_that_a_limit_cuts_is_finished_by_the_next_run(broker):
    with opened(broker, progress=(progress := Progress())):
        broker.publish(("a", 0), ("a", "1\n2\n3\n4\n5"), ("a", 6))
    found = []
    for limit in (3, 2, 2):
        with opened(broker, progress=progress) as feed:
            found += feed.until(lambda got, limit=limit: len(got) == limit, limit)
            feed.source.committed()
    assert found == numbered(0, 7)


@pytest.mark.parametrize("in_flight", [1, 20, 32])
def test_checkpoints_keep_a_backlog_flowing_through_a_small_window(tmp_path, in_flight):
    with Mosquitto(tmp_path, f"max_inflight_messages {in_flight}") as broker:
        with opened(broker, "3.1.1", progress := Progress()):
            pass
        broker.publish(*numbered(0, 300), END)
        with opened(broker, "3.1.1", progress) as feed:
            assert feed.until_end(commit=True) == numbered(0, 300)
    assert feed.checkpoints > 0


def test_version_5_lets_many_messages_wait_for_one_checkpoint(broker):
    with opened(broker, progress=Progress()) as feed:
        broker.publish(*numbered(0, 500), END)
        assert feed.until_end() == numbered(0, 500)


def test_receipts_go_once_the_broker_has_read_the_acknowledgements(broker):
    with opened(broker, progress=(progress := Progress())) as feed:
        broker.publish(*numbered(0, 6000), END)
        found = feed.until(lambda got: len(got) == 4096, limit=4096)
        feed.source.committed()
        found += feed.until(lambda got: len(got) == 1905)
        feed.source.committed()
        feed.until(lambda _: len(progress.position) < 13_000)  # 2,048 of 6 bytes
    assert found[:-1] == numbered(0, 6000)


def test_two_sources_cannot_share_a_session(broker):
    with (
        opened(broker, progress=(progress := Progress())),
        pytest.raises(ConnectorError, match="give each its own client_id"),
        opened(broker, progress=progress),
    ):
        pass
