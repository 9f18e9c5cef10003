"""For each engine: time per observation by length, the latency of one update, and its memory.

Then the inputs that are worst for pruning.
"""

import sys
import time
from functools import partial
from typing import Any

import numpy as np
from signals import PENALTY, seconds, steps

import fpopstream as fp

MEAN = {"sigma": 1, "penalty": PENALTY}
LINEAR = {"kind": "linear", "sigma": 1, "penalty": 40}
MEANVAR = {"kind": "meanvar", "min_sigma": 0.1, "penalty": 46}
# A model, and how to simulate data for it.
ENGINES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "mean": (MEAN, {"shift": 1}),
    "adaptive": ({"kind": "adaptive"}, {"shift": 1}),
    "adaptive, with a cycle": ({"kind": "adaptive"}, {"shift": 1, "period": 288}),
    "auto": ({"kind": "auto"}, {"shift": 1}),
    "poisson": (
        {"kind": "poisson", "penalty": PENALTY / 2},
        {"kind": "poisson", "parameters": [5, 7]},
    ),
    "biweight": (MEAN | {"outlier_cap": 9}, {"shift": 1}),
    "updown": (MEAN | {"graph": {"preset": "updown"}}, {"shift": 1}),
    "drift": (MEAN | {"kind": "drift", "drift_sigma": 0.1, "phi": 0.5}, {"kind": "drift"}),
    "linear": (
        LINEAR,
        {"kind": "linear", "slopes": [0.01, -0.01]},
    ),
    "meanvar": (MEANVAR, {"kind": "meanvar"}),
    "2 channels": (
        {"kind": "multivariate", "sigma": [1, 1], "penalty": 46},
        {"kind": "multivariate", "shift": 1},
    ),
}


def data(n: int, keys: dict[str, Any]) -> Any:
    return fp.simulate(n, changepoints=range(10**4, n, 10**4), **keys).values


def latencies(detector: fp.Detector, values: list[Any]) -> Any:
    clock, times = time.perf_counter_ns, []
    for value in values:
        start = clock()
        detector.update(value)
        times.append(clock() - start)
    return np.array(times)


def engine_row(name: str, model: dict[str, Any], keys: dict[str, Any]) -> None:
    cells = []
    for n in (10**5, 10**6, 10**7):
        run = partial(fp.segment, data(n, keys), model, workers=1)
        (took,) = seconds(run, rounds=3 if n < 10**7 else 1)
        cells.append(f"{took / n * 1e9:,.0f}")
    # The least of three runs for each update leaves out the machine's own interruptions.
    values = data(200_000, keys).tolist()
    detectors = [fp.Detector(model, history=100) for _ in range(3)]
    times = np.min([latencies(detector, values) for detector in detectors], axis=0) / 1000
    cells += [f"{x:,.1f}" for x in (*np.quantile(times, [0.5, 0.999]), times.max())]
    print(f"| {name} | {' | '.join(cells)} | {detectors[0].stats.bytes / 1000:.0f} |", flush=True)


def worst_inputs() -> None:
    n = 50_000
    ramp, noise = np.arange(n) * 1e-4, steps(n, n, 0)
    isotonic, spikes = {"preset": "isotonic"}, {"preset": "spikes", "decay": 0.9}
    for name, y, model in (
        ("A smooth ramp", ramp, MEAN),
        ("A smooth ramp, penalty 1e9", ramp, MEAN | {"penalty": 1e9}),
        ("Noise, penalty 1e9", noise, MEAN | {"penalty": 1e9}),
        ("Constant data", 0 * ramp, MEAN),
        ("`linear` on a faint curve", ramp**2 / 250, LINEAR),
        ("`linear` on rare flickers", (0.2 * noise).round(), LINEAR),
        ("`meanvar` on a smooth ramp", ramp / 10, MEANVAR),
        ("`isotonic` on a long noisy rise", 100 * ramp + noise, MEAN | {"graph": isotonic}),
        (
            "`spikes` on noise",
            noise[:10_000] + 50 * 0.9 ** np.arange(10_000).clip(0, 999),
            MEAN | {"graph": spikes},
        ),
    ):
        limited = partial(fp.Detector, model, max_delay=1000, max_candidates=256)
        offline, live = seconds(
            partial(fp.segment, y, model, workers=1),
            lambda y=y, new=limited: new().update_many(y),
            rounds=1,
        )
        most = fp.segment(y, model, trace=True).trace.candidates.max()
        print(
            f"| {name} | {most:,} | {offline / len(y) * 1e9:,.0f} | {live / len(y) * 1e9:,.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ENGINES:
        engine_row(name, *ENGINES[name])
    worst_inputs()
