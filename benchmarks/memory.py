"""Memory over a long stream of timed observations, with `history` set. Fails if it grows."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from signals import PENALTY, steps

import fpopstream as fp

# Not 10,000: that gives 20 events a batch, and CPython 3.11 hoards 400 kB of free 20-tuples.
BATCH = 25_000
SLACK_KIB = 256  # the allocator's own drift

MEAN = {"sigma": 1, "penalty": PENALTY}
# A model, the detector's options, and the stream's length.
RUNS: dict[str, tuple[dict[str, Any], dict[str, Any], int]] = {
    "mean": (MEAN, {}, 10**8),
    "adaptive": ({"kind": "adaptive"}, {}, 10**7),
    "adaptive, period = false": ({"kind": "adaptive", "period": False}, {}, 10**7),
    "auto": ({"kind": "auto"}, {}, 10**7),
    "updown": (MEAN | {"graph": {"preset": "updown"}}, {}, 10**7),
    "biweight": (MEAN | {"outlier_cap": 9}, {}, 10**7),
    "isotonic": (MEAN | {"graph": {"preset": "isotonic"}}, {"max_delay": 2000}, 10**7),
    "drift": (MEAN | {"kind": "drift", "drift_sigma": 0.1, "phi": 0.5}, {}, 10**7),
    "linear": ({"kind": "linear", "sigma": 1}, {}, 10**7),
    "meanvar": ({"kind": "meanvar", "min_sigma": 0.1}, {}, 10**7),
}


def stays_flat(name: str) -> bool:
    model, options, length = RUNS[name]
    detector, engine, peaks = fp.Detector(model, history=100, **options), [], []
    for start in range(0, length, BATCH):
        ticks = np.arange(start, start + BATCH)
        y = steps(BATCH, 1000, {"drift": 10, "isotonic": 0}.get(name, 2), seed=start)
        detector.update_many(y + ticks // 1000 * (name == "isotonic"), ticks)
        if start + BATCH in (10**6, length):
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            peaks.append(peak // 1024 if sys.platform == "darwin" else peak)
            engine.append(detector.stats.bytes / 1000)
    print(
        f"| {name} | {length:.0e} | {engine[0]:.0f}, {engine[1]:.0f} kB |",
        f"{peaks[0]:,}, {peaks[1]:,} KiB |",
        flush=True,
    )
    return bool(peaks[1] <= peaks[0] + SLACK_KIB)


if __name__ == "__main__":
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:  # each has its own peak
        sys.exit(not all(list(pool.map(stays_flat, sys.argv[1:] or RUNS))))
