"""States that released versions wrote. Every later version must open them and go on.

Never write these files again. For a new format or case, add files with:
python tests/stream/live/test_saved.py 3
"""

import sys
from pathlib import Path

import numpy as np
import pytest

import fpopstream as fp

FOLDER = Path(__file__).parent / "saved"
CHANGES = [70, 140, 210, 280, 350]
LEVEL = np.array([2.0 + 9 * (t // 70 % 2) for t in range(400)])
SERIES = LEVEL + [(t**3 * 7919 % 1009 - 504) / 504 for t in range(400)]
ROWS = np.column_stack([SERIES, SERIES[::-1] - LEVEL[::-1]])

# A model, its data, and how much of it the saved detector has had.
CASES = {
    "mean": (fp.Mean(), SERIES, 215),
    "warmup": (fp.Mean(), SERIES, 90),
    "poisson": (fp.Poisson(min_size=5, bounds=(0, 50)), SERIES, 215),
    "exponential": (fp.Exponential(), SERIES, 215),
    "robust": (fp.Mean(sigma=1, outlier_cap=9), SERIES, 215),
    "graph": (fp.Mean(sigma=1, graph={"preset": "updown", "gap": 1, "min_size": 3}), SERIES, 215),
    "graph-warmup": (fp.Mean(graph={"preset": "updown"}), SERIES, 90),
    "channels": (fp.Multivariate(), ROWS, 215),
    "channels-warmup": (fp.Multivariate(), ROWS, 90),
    "drift": (fp.Drift(sigma=1, drift_sigma=0.01, phi=0.1), SERIES, 215),
    "auto": (fp.Auto(), SERIES, 215),
    "auto-channels": (fp.Auto(), ROWS, 215),
    "auto-warmup": (fp.Auto(), SERIES, 90),
    "linear": (fp.Linear(), SERIES, 215),
    "linear-time": (fp.Linear(axis="time", min_size=3), SERIES, 215),
    "linear-time-warmup": (fp.Linear(axis="time"), SERIES, 90),
    "meanvar": (fp.MeanVar(), SERIES, 215),
    "adaptive": (fp.Adaptive(period=False), SERIES, 215),
    "adaptive-channels": (fp.Adaptive(), ROWS, 215),
    "adaptive-warmup": (fp.Adaptive(period=False), SERIES, 90),
}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.state")), ids=lambda path: path.stem)
def test_a_saved_detector_goes_on(path):
    name, version = path.stem.rsplit("-", 1)
    model, y, cut = CASES[name]
    if version == "1":
        y = [4 * (t // 70 % 2) + (t * 7919 % 23 - 11) / 7 for t in range(400)]
    detector = fp.Detector.from_bytes(path.read_bytes())
    assert (detector.model.kind, detector.stats.observations) == (model.kind, cut)
    events = detector.update_many(y[cut:], range(cut, 400)) + detector.finish()
    result = detector.segmentation()
    assert result.changepoints == [segment.start_time for segment in result.segments[1:]] == CHANGES
    assert [event.index for event in events if event.kind == "confirmed"][-2:] == CHANGES[-2:]
    means = [np.mean(y[s.start : s.end], axis=0) for s in result.segments]
    levels = np.array([s.parameter for s in result.segments]) ** (
        -1 if name == "exponential" else 1
    )
    rises = np.array(
        [np.multiply(s.slope or 0, (s.end - s.start - 1) / 2) for s in result.segments]
    )
    levels = (levels.T + rises.T).T
    assert levels == pytest.approx(np.array(means), abs=0.1)


def test_every_case_has_a_state():
    assert {path.stem.rsplit("-", 1)[0] for path in FOLDER.glob("*.state")} == set(CASES)


if __name__ == "__main__":
    for name, (model, y, cut) in CASES.items():
        detector = fp.Detector(model, warmup=100, max_delay=500, history=50, min_shift=0.01)
        detector.update_many(y[:cut], range(cut))
        if not (path := FOLDER / f"{name}-{sys.argv[1]}.state").exists():
            path.write_bytes(detector.to_bytes())
