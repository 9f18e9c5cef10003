"""Messages leave the socket in chunks, by C or by pyzmq, and reach the payload unchanged."""

import random
from itertools import islice

import pytest
import zmq

from fpopstream._internal import STRAY_BYTES
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.zeromq import chunks
from fpopstream.connectors.zeromq.backlog import Backlog
from fpopstream.connectors.zeromq.inbox import Inbox

MAX_MESSAGE = 150_000


@pytest.fixture(params=["C", "pyzmq"])
def ends(request, context, monkeypatch):
    """A sender, and the reader of its messages."""
    if request.param == "pyzmq":
        monkeypatch.setattr(chunks, "_load_backend", object)  # which has none of the functions
    else:
        monkeypatch.delattr(chunks.ChunkReader, "_drain_with_pyzmq")
    with context.socket(zmq.PULL) as receiver, context.socket(zmq.PUSH) as sender:
        receiver.rcvhwm = sender.sndhwm = sender.linger = 0
        receiver.bind(address := f"inproc://{request.node.name}")
        sender.connect(address)
        yield sender, chunks.ChunkReader(receiver, MAX_MESSAGE)


def random_frames(rng):
    sizes = [0, 3, 40, chunks.MAX_TOPIC_SIZE + 1, MAX_MESSAGE, MAX_MESSAGE + 1]
    count = rng.choices([1, 2, 3, 5], [20, 80, 1, 1])[0]
    chosen = rng.choices(sizes, [20, 100, 100, 1, 1, 1], k=count)
    return [rng.randbytes(min(size, 40)).ljust(size) for size in chosen]


@pytest.mark.parametrize("seed", range(3))
def test_each_message_comes_in_order_and_a_bad_one_counts_in_its_turn(ends, seed):
    (sender, reader), rng = ends, random.Random(seed)
    backlog, stats, bad = Backlog(300_000), IngestStats(), 0
    inbox = Inbox(reader, backlog, stats)
    sent = [random_frames(rng) for _ in range(3000)]
    for frames in sent:
        sender.send_multipart(frames)
    for *heads, body in sent:
        if rng.random() < 0.02:
            backlog.fill(reader, rng.randrange(1, 100))
            inbox.reads_ahead = rng.random() < 0.5
        topic = heads[0][: chunks.MAX_TOPIC_SIZE].decode("utf-8", STRAY_BYTES) if heads else ""
        is_bad = len(heads) > 1 or len(body) > MAX_MESSAGE
        assert next(inbox) == (topic, b"" if is_bad else body)
        assert stats.bad == (bad := bad + is_bad)
    assert (list(inbox), len(inbox)) == ([], 0)
    assert bad > 50


def test_the_backlog_keeps_order_and_takes_no_more_than_its_size(ends):
    (sender, reader), backlog, taken = ends, Backlog(1_000_000), []
    inbox = Inbox(reader, backlog, IngestStats())
    messages = [(f"é{k}", bytes(1000)) for k in range(5000)]
    for topic, body in messages:
        sender.send_multipart([topic.encode(), body])
    while len(taken) < len(messages):
        backlog.fill(reader, len(messages))
        assert 0 < len(inbox) < 1300
        taken += islice(inbox, 77)
    assert (taken, len(inbox)) == (messages, 0)


def test_an_inbox_that_does_not_read_ahead_holds_nothing_after_each_message(ends):
    sender, reader = ends
    inbox = Inbox(reader, Backlog(0), IngestStats())
    inbox.reads_ahead = False
    for body in (b"1", b"2"):
        sender.send(body)
    assert (next(inbox), len(inbox)) == (("", b"1"), 0)
