"""A simulated boiler publishes on a loopback socket, and the live path watches it."""

import logging
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile

import zmq

from fpopstream import simulate
from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.daemon.loop import run
from fpopstream.connectors.daemon.streams import Rule, Streams
from fpopstream.connectors.reader import paced
from fpopstream.connectors.sinks.formats import Sink
from fpopstream.connectors.sources.zeromq import Endpoint, open_receiver
from fpopstream.connectors.zeromq.publisher import prepare_sender, publish
from fpopstream.connectors.zeromq.sockets import open_socket

log = logging.getLogger(__name__)

LENGTH, CHANGES, PER_SECOND = 1500, (350, 620, 950, 1230), 250
PATIENCE = 10.0


def _sensor(seed: int) -> Iterator[Batch]:
    data = simulate(LENGTH, changepoints=CHANGES, parameters=[70, 71.5], sigma=0.5, seed=seed)
    yield Batch.from_readings([Reading("boiler", value) for value in data.values.tolist()])


def run_demo(seed: int, sinks: Sequence[Sink]) -> None:
    over = threading.Event()
    with (
        open_socket(zmq.XPUB, "tcp://127.0.0.1:*", bind=True, prepare=prepare_sender) as sender,
        open_receiver(
            Endpoint(sender.getsockopt_string(zmq.LAST_ENDPOINT)), IngestStats()
        ) as receiver,
        ThreadPoolExecutor(1) as pool,
    ):
        log.info("A simulated boiler is publishing on %s.", receiver.address)
        log.info("Its level really changes at %s. The detector is told nothing.", list(CHANGES))
        feed = takewhile(lambda _: not over.is_set(), paced(_sensor(seed), PER_SECOND))
        sending = pool.submit(publish, feed, sender, PATIENCE)

        def sender_failed() -> bool:
            return sending.done() and sending.exception() is not None

        streams = Streams([Rule()], sinks)
        try:
            run([receiver], streams, sender_failed, LENGTH)
        finally:
            over.set()
        sending.result()
        streams.end_all()
