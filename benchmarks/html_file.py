"""`--plot out.html` for 10^7 values: its size, and the time to write, open and zoom it.

It fails if a file takes 10 MB or more, or lacks a change. The browser's times need Playwright, and
Chromium on PATH.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fpopstream as fp
from fpopstream.connectors.web.html_file import SolvedStream, render_html

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browser import chromium, watched_page
from html_charts import read_charts

VALUES, MAX_BYTES, EPOCH = 10**7, 10**7, 1.7e9
CASES = (1, 100), (1, 50_000), (100, 100), (10_000, 2)  # streams, and the changes in each
NEXT_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def solve(number: int, length: int, change_count: int) -> SolvedStream:
    random = np.random.default_rng(number)
    levels = 8 * (np.arange(change_count + 1) % 2) + random.uniform(20, 23, change_count + 1)
    values = levels[np.arange(length) * len(levels) // length] + random.standard_normal(length)
    result = fp.segment(values, fp.Mean(sigma=1))
    return SolvedStream(f"pump {number}", result, EPOCH + np.arange(length, dtype=np.float64))


def browse(path: Path) -> tuple[float, float]:
    """Return the seconds until the charts show, and those for one zoom."""
    with chromium() as browser, watched_page(browser) as page:
        start = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector(".main-svg")
        page.locator(".chart-frame").first.focus()
        shown = time.perf_counter()
        page.keyboard.press("+")
        page.evaluate(NEXT_FRAMES)
        return shown - start, time.perf_counter() - shown


def measure(stream_count: int, change_count: int, path: Path) -> bool:
    streams = [solve(k, VALUES // stream_count, change_count) for k in range(stream_count)]
    start = time.perf_counter()
    size = path.write_bytes(render_html(streams, "benchmark"))
    writing, charts = time.perf_counter() - start, read_charts(path.read_bytes())
    kept = {chart["name"]: [change["index"] for change in chart["changes"]] for chart in charts}
    opening, zooming = browse(path)
    print(
        f"| {stream_count:,} | {sum(map(len, kept.values())):,} "
        f"| {sum(len(chart['indices']) for chart in charts):,} | {size / 1e6:.1f} MB "
        f"| {writing:.1f} s | {opening:.1f} s | {zooming:.2f} s |",
        flush=True,
    )
    return size < MAX_BYTES and kept == {s.name: s.result.changepoints for s in streams}


if __name__ == "__main__":
    print("| Streams | Changes | Values kept | Size | Writing | Opening | A zoom |")
    with tempfile.TemporaryDirectory() as folder:
        passed = [measure(*case, Path(folder) / "out.html") for case in CASES]
    sys.exit(not all(passed))
