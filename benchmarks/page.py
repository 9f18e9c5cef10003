"""The page of a `watch` with 10,000 streams, in Chromium: how long the overview takes to load.

It needs chromium on PATH.
"""

import os
import statistics
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import zmq
from daemon import COMMAND, catch_up
from playwright.sync_api import Browser

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browser import chromium, watched_page

STREAMS, VALUES, LOADS = 10_000, 300, 9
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


if __name__ == "__main__":
    overview()
    print(f"load average: {os.getloadavg()[0]:.1f}")
