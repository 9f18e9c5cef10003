"""The demo: a simulated boiler publishes on a loopback socket, and the live path watches it."""

import logging
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import takewhile

from fpopstream import simulate
from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.daemon.pipeline import Pipeline
from fpopstream.connectors.daemon.rules import Rule
from fpopstream.connectors.daemon.settings import StoreSettings
from fpopstream.connectors.reader import paced
from fpopstream.connectors.sources.zeromq import ZeroMQSourceSettings
from fpopstream.connectors.zeromq.publisher import open_publisher

log = logging.getLogger(__name__)

LENGTH, CHANGES, VALUES_PER_SECOND = 1500, (350, 620, 950, 1230), 250
SEND_TIMEOUT = 10.0  # seconds


def run_demo(seed: int, sinks: Sequence[SinkSettings]) -> None:
    watch_ended = threading.Event()
    batches = paced([_simulate_boiler(seed)], VALUES_PER_SECOND)

    def sender_failed() -> bool:
        return sending.done() and sending.exception() is not None

    with ExitStack() as stack:
        publisher = stack.enter_context(open_publisher("tcp://127.0.0.1:*", SEND_TIMEOUT))
        pipeline = Pipeline(stack, [Rule()], StoreSettings(), sender_failed)
        pipeline.open_sinks(sinks)
        pipeline.open_source(ZeroMQSourceSettings(publisher.address))
        log.info("A simulated boiler is publishing on %s.", publisher.address)
        log.info("Its level really changes at %s. The detector is told nothing.", list(CHANGES))
        pool = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(watch_ended.set)
        sending = pool.submit(
            publisher.publish, takewhile(lambda _: not watch_ended.is_set(), batches)
        )
        pipeline.run(LENGTH)
        sending.result()
        pipeline.streams.end_all()


def _simulate_boiler(seed: int) -> Batch:
    data = simulate(LENGTH, changepoints=CHANGES, parameters=[70, 71.5], sigma=0.5, seed=seed)
    return Batch.from_readings([Reading("boiler", value) for value in data.values.tolist()])
