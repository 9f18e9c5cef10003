"""Takes overview.png and chart.png, of a `watch` that is sent a simulated plant's readings.

It needs the `test` extra, and chromium on PATH.
"""

import json
import subprocess
import sys
from pathlib import Path

import zmq
from playwright.sync_api import expect

import fpopstream as fp

DOCS = Path(__file__).parent
sys.path.append(str(DOCS.parent / "tests"))
from browser import chromium, watched_page  # noqa: E402
from command import COMMAND  # noqa: E402

LENGTH = 14 * 144  # two weeks, with a reading every ten minutes
# Each stream's arguments to `simulate`.
PLANT = {
    "boiler/temperature": {
        "changepoints": [1480],
        "parameters": [70, 74],
        "sigma": 0.6,
        "period": "1d",
        "amplitude": 4,
    },
    "boiler/pressure": {"parameters": [2.4], "sigma": 0.02},
    "chiller/power": {"parameters": [48], "sigma": 1.5, "period": "1d"},
    "hall/humidity": {"parameters": [45], "sigma": 0.8, "stuck": [(1700, LENGTH)]},
    "compressor/current": {"parameters": [14], "sigma": 0.3, "period": "1d", "amplitude": 2},
    "pump-1/flow": {"parameters": [120], "sigma": 2},
    "pump-2/flow": {"changepoints": [1250], "parameters": [118, 104], "sigma": 2},
    "pump-2/vibration": {"changepoints": [1260], "parameters": [1.1, 1.6], "sigma": 0.08},
    "tank/level": {"length": 90, "parameters": [63], "sigma": 0.4, "start": "2025-03-16T09:00"},
}


def send_readings(sender: zmq.Socket[bytes]) -> None:
    for seed, (name, arguments) in enumerate(PLANT.items()):
        defaults = {"length": LENGTH, "changepoints": [], "every": "10m", "start": "2025-03-03"}
        data = fp.simulate(**defaults | arguments, seed=seed)
        for time, value in zip(data.times, data.values.round(3).tolist(), strict=True):
            sender.send_multipart(
                [name.encode(), json.dumps({"time": str(time), "value": value}).encode()]
            )


def take_screenshots(url: str) -> None:
    with (
        chromium() as browser,
        watched_page(browser, viewport={"width": 1280, "height": 760}) as page,
    ):
        page.goto(url)
        total = sum(arguments.get("length", LENGTH) for arguments in PLANT.values())
        expect(page.locator("#observations")).to_have_text(f"{total:,} observations")
        page.reload()
        expect(page.locator("#rows tr")).to_have_count(len(PLANT))
        page.screenshot(path=DOCS / "overview.png")
        page.locator("#rows").get_by_text("boiler/temperature").click()
        expect(page.locator("#chart .nsewdrag").first).to_be_visible()
        page.mouse.move(0, 0)
        page.locator("#stream").screenshot(path=DOCS / "chart.png")


if __name__ == "__main__":
    command = [COMMAND, "watch", "tcp://127.0.0.1:*", "--bind", "--socket", "pull", "--serve", "0"]
    with (
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process,
        zmq.Context() as context,
        context.socket(zmq.PUSH) as sender,
    ):
        try:
            url, address = sorted(process.stderr.readline().split()[-1].decode() for _ in range(2))
            sender.linger = 0
            sender.connect(address)
            send_readings(sender)
            take_screenshots(url)
        finally:
            process.terminate()
