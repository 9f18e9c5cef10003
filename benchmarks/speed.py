"""Time per observation beside skchange's FPOP and river's ADWIN, as ratios within one run."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from river.drift import ADWIN
from signals import PENALTY, steps
from skchange.detectors import FPOP

import fpopstream as fp

MODEL = fp.Mean(sigma=1, penalty=PENALTY)
ROUNDS = 7


def compare(
    name: str, n: int, ours: Callable[[], object], peer: str, theirs: Callable[[], object]
) -> None:
    """The two take turns, so that a noisy machine slows both; the best round of each counts."""
    times = np.empty((ROUNDS, 2))
    for round_ in times:
        for k, run in enumerate((ours, theirs)):
            start = time.perf_counter()
            run()
            round_[k] = time.perf_counter() - start
    us, them = times.min(axis=0) / n * 1e9
    print(f"{name:32} {us:5.0f} ns   {peer} {them:5.0f} ns   {them / us:.1f}x as fast")


def skchange(y: Any) -> object:
    return FPOP(penalty=PENALTY).fit(y).predict(y)


def loop(create: Callable[[], Any], values: list[float]) -> None:
    update = create().update
    for value in values:
        update(value)


def main() -> None:
    n = 10**6
    for name, every in (("no change", n), ("every 10,000", 10**4), ("every 100", 100)):
        y = steps(n, every, shift=1)
        ours, theirs = partial(fp.segment, y, MODEL), partial(skchange, y[:, None])
        compare(f"segment, {name}", n, ours, "skchange", theirs)
    values = steps(200_000, 10**4, shift=1).tolist()
    updates = partial(loop, partial(fp.Detector, MODEL), values)
    compare("update, every 10,000", len(values), updates, "ADWIN", partial(loop, ADWIN, values))


if __name__ == "__main__":
    main()
