"""Draws segmentation.png, the manual's picture. Run it with the `plot` extra installed."""

from pathlib import Path

import fpopstream as fp

data = fp.simulate(
    14 * 144,
    changepoints=[800, 1480],
    parameters=[70, 72],
    sigma=0.6,
    period="1d",
    every="10m",
    start="2025-03-03",
)
figure = fp.segment(data.values, times=data.times, channels=["temperature"]).plot()
figure.savefig(Path(__file__).with_name("segmentation.png"), dpi=100)
