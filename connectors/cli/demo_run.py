"""The demo: a simulated boiler publishes on a loopback socket, and the live path watches it."""

import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import takewhile

from fpopstream import simulate
from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.daemon.config.rules import Rule
from fpopstream.connectors.daemon.config.settings import DaemonSettings
from fpopstream.connectors.daemon.page.live import open_page
from fpopstream.connectors.daemon.pipeline import Pipeline
from fpopstream.connectors.reader import paced
from fpopstream.connectors.sources.zeromq import ZeroMQSourceSettings
from fpopstream.connectors.web.settings import PageSettings
from fpopstream.connectors.zeromq.publisher import open_publisher

log = logging.getLogger(__name__)

# Four weeks of a reading every 15 minutes. The shift is small beside the daily swing.
LENGTH, EVERY, CHANGES = 2688, "15m", (1010, 1570, 2200)
LEVELS, AMPLITUDE, SIGMA = (70, 72), 10, 0.5
SPEED = 400_000  # times the real pace, at which the four weeks take 6 seconds
SEND_TIMEOUT = 10.0  # seconds


def run_demo(
    seed: int,
    sinks: Sequence[SinkSettings],
    page_settings: PageSettings,
    stopped: Callable[[], bool],
) -> None:
    page_settings.check()
    watch_ended = threading.Event()
    batches = paced([_simulate_boiler(seed)], SPEED)

    def must_end() -> bool:
        return stopped() or (sending.done() and sending.exception() is not None)

    with ExitStack() as stack:
        publisher = stack.enter_context(open_publisher("tcp://127.0.0.1:*", SEND_TIMEOUT))
        pipeline = Pipeline(stack, [Rule()], DaemonSettings(), must_end)
        page = open_page(stack, pipeline, page_settings)
        pipeline.outputs.open_missing(sinks)
        pipeline.inputs.open(ZeroMQSourceSettings(publisher.address))
        log.info("A simulated boiler is publishing on %s.", publisher.address)
        log.info("Its temperature swings by %d degrees every day.", 2 * AMPLITUDE)
        shift = LEVELS[1] - LEVELS[0]
        log.info("It shifts by %d at %s. The detector is told nothing.", shift, list(CHANGES))
        pool = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(watch_ended.set)
        sending = pool.submit(
            publisher.publish, takewhile(lambda _: not watch_ended.is_set(), batches)
        )
        pipeline.run(LENGTH)
        watch_ended.set()
        sending.result()
        pipeline.streams.end_all()
        pipeline.finish_delivery()
        page.serve_until(stopped)


def _simulate_boiler(seed: int) -> Batch:
    data = simulate(
        LENGTH,
        changepoints=CHANGES,
        parameters=LEVELS,
        sigma=SIGMA,
        period="1d",
        amplitude=AMPLITUDE,
        every=EVERY,
        seed=seed,
    )
    assert data.times is not None
    pairs = zip(data.values.tolist(), map(str, data.times), strict=True)
    return Batch.from_readings([Reading("boiler", value, time) for value, time in pairs])
