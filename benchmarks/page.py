"""The page of a `watch` with 10,000 streams, in Chromium: its time to load, and its cost.

It needs chromium on PATH.
"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import zmq
from daemon import COMMAND, FLAGS, catch_up, processor_seconds
from playwright.sync_api import Browser

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browser import chromium, watched_page

STREAMS, VALUES, LOADS = 10_000, 300, 9
FLOOD, PAIRS = 60, 7
# Notes the time since navigation began, in the first frame that has the table's rows.
STOPWATCH = """
window.loaded = new Promise((resolve) => {
  const look = () =>
    document.querySelector("#rows tr") ? resolve(performance.now()) : requestAnimationFrame(look);
  look();
});
"""


@contextmanager
def serving(*flags: str) -> Iterator[tuple[subprocess.Popen[bytes], zmq.Socket[bytes], str]]:
    """Yield a watch, a socket that sends to it, and the address of its page."""
    command = [COMMAND, "watch", "tcp://127.0.0.1:*", "--bind", "--socket", "pull", "--serve", "0"]
    with (
        subprocess.Popen(
            [*command, *flags], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as process,
        zmq.Context() as context,
        context.socket(zmq.PUSH) as sender,
    ):
        try:
            url, address = sorted(process.stderr.readline().split()[-1].decode() for _ in range(2))
            sender.linger, sender.sndtimeo = 0, 60_000
            sender.connect(address)
            yield process, sender, url
        finally:
            process.kill()


def send_streams(sender: zmq.Socket[bytes]) -> None:
    """One stream in a hundred has a change."""
    generator = np.random.default_rng(0)
    for number in range(STREAMS):
        values = generator.normal(20, 1, VALUES)
        values[-50:] += 8 * (number % 100 == 0)
        payload = "\n".join(map(str, values.round(2).tolist()))
        sender.send_multipart([b"host-%05d/load" % number, payload.encode()])


def load_time(browser: Browser, url: str) -> float:
    """In seconds, in a fresh profile, and so with an empty cache."""
    with watched_page(browser) as page:
        page.add_init_script(STOPWATCH)
        page.goto(url)
        return page.evaluate("loaded") / 1000


def overview() -> None:
    with serving() as (process, sender, url), chromium() as browser:
        send_streams(sender)
        catch_up(process, sender)
        times = [load_time(browser, url) for _ in range(LOADS)]
    print(
        f"the overview of {STREAMS:,} streams loads in {statistics.median(times):.2f} s",
        f"(median of {LOADS}; the first took {times[0]:.2f} s, the slowest {max(times):.2f} s)",
    )


def flood(process: subprocess.Popen[bytes], sender: zmq.Socket[bytes]) -> tuple[float, float]:
    """Return the seconds, and the watch's processor seconds, for FLOOD values to each stream."""
    values = np.random.default_rng().normal(20, 1, (FLOOD, STREAMS)).round(2).tolist()
    messages = [b"host-%05d/load %a" % pair for row in values for pair in enumerate(row)]
    start, used = time.perf_counter(), processor_seconds(process.pid)
    for message in messages:
        sender.send(message)
    catch_up(process, sender)
    return time.perf_counter() - start, processor_seconds(process.pid) - used


def ingestion() -> None:
    """Floods alternate between no page and three: two overviews and a chart.

    The model is `mean`, whose cost does not depend on a stream's age, and beside which the pages
    weigh most.
    """
    ratios = []
    with serving(*FLAGS) as (process, sender, url), chromium() as browser:
        send_streams(sender)
        catch_up(process, sender)
        for _ in range(PAIRS):
            alone = flood(process, sender)
            with ExitStack() as stack:
                for query in ("", "", "?stream=host-00000/load"):
                    page = stack.enter_context(watched_page(browser))
                    page.goto(url + query)
                    page.wait_for_selector(".main-svg" if query else "#rows tr")
                time.sleep(1)
                ratios.append(np.divide(flood(process, sender), alone))
    wall, processor = np.median(ratios, axis=0) - 1
    print(
        f"three open pages add {processor:.1%} to the watch's processor time, and with the browser",
        f"on the same machine {wall:.1%} to the time of a flood (medians of {PAIRS})",
    )


if __name__ == "__main__":
    overview()
    ingestion()
    print(f"load average: {os.getloadavg()[0]:.1f}")
