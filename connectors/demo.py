"""A simulated boiler publishes on a loopback socket, and the live path watches it."""

import logging
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile

import zmq

from fpopstream import Detector

from .batches import Batch, Columns, Reading, limited
from .faults import Faults
from .pacing import paced
from .publisher import publish
from .simulation import simulate
from .sinks import Sink
from .streams import run
from .zeromq import open_socket, receive

log = logging.getLogger(__name__)

LENGTH, CHANGES, PER_SECOND = 1500, (350, 620, 950, 1230), 250
PATIENCE = 10.0


def _sensor(seed: int) -> Iterator[Batch]:
    for values in simulate(LENGTH, CHANGES, shift=1.5, sigma=0.5, seed=seed):
        yield Batch.of([Reading("boiler", 70 + value) for value in values.tolist()])


def run_demo(seed: int, sinks: Sequence[Sink]) -> None:
    over = threading.Event()
    with (
        open_socket(zmq.XPUB, "tcp://127.0.0.1:*", bind=True) as sender,
        open_socket(zmq.SUB, sender.getsockopt_string(zmq.LAST_ENDPOINT), bind=False) as receiver,
        ThreadPoolExecutor(1) as pool,
    ):
        receiver.subscribe(b"")
        address = sender.getsockopt_string(zmq.LAST_ENDPOINT)
        log.info("A simulated boiler is publishing on %s.", address)
        log.info("Its level really changes at %s. The detector is told nothing.", list(CHANGES))
        feed = takewhile(lambda _: not over.is_set(), paced(_sensor(seed), PER_SECOND))
        sending = pool.submit(publish, feed, sender, PATIENCE, None)

        def sender_failed() -> bool:
            return sending.done() and sending.exception() is not None

        try:
            source = receive(receiver, Columns(), Faults(), sender_failed)
            run(limited(source, LENGTH), Detector, sinks)
        finally:
            over.set()
        sending.result()
