"""`linear` and `meanvar` on streams with no change: their cost, their memory and their precision.

The precision is measured after 10^8 observations, far from zero and on a steep slope, against sums
in long double. It fails if the cost per observation triples from 10^5 observations to 10^6.
"""

import sys
from functools import partial

import numpy as np
from signals import seconds, steps

import fpopstream as fp

MODELS = fp.Linear(sigma=1, penalty=50), fp.MeanVar(min_sigma=0.1, penalty=50)
BATCH, LENGTH = 10**6, 10**8
OFFSET, SLOPE, EPOCH = 1e9, 1000 / 3, 1.7e9


def growth(model: fp.Model) -> float:
    lengths = 10**5, 10**6
    runs = (partial(fp.segment, steps(n, n, 0), model) for n in lengths)
    short, long = np.divide(seconds(*runs, rounds=3), lengths) * 1e9
    print(f"| {model.kind} | {short:,.0f} ns at 10^5 | {long:,.0f} ns at 10^6 |", flush=True)
    return float(long / short)


def precision(model: fp.Model, slope: float) -> None:
    detector, sums = fp.Detector(model, history=0), np.zeros(5, np.longdouble)
    for start in range(0, LENGTH, BATCH):
        t = np.arange(start, start + BATCH)
        y = OFFSET + slope * t + steps(BATCH, BATCH, 0, seed=start)
        detector.update_many(y, EPOCH + t if slope else None)
        x = t.astype(np.longdouble) - (LENGTH - 1) / 2
        noise = y.astype(np.longdouble) - OFFSET - slope * t.astype(np.longdouble)
        sums += len(t), noise.sum(), noise @ noise, x @ noise, x @ x
        if start + BATCH in (10**6, 10**7, LENGTH):
            stats = detector.stats
            print(f"  at {start + BATCH:.0e}: {stats.candidates} candidates, {stats.bytes:,} bytes")
    count, total, squares, xy, xx = sums
    scatter = squares - total**2 / count
    cost = scatter - xy**2 / xx if slope else count * (1 + np.log(scatter / count))
    result = detector.segmentation()
    slope_error = (result.segments[0].slope or 0) - (slope + xy / xx if slope else 0)
    print(
        f"| {model.kind} | changes: {len(result.changepoints)} | exact: {result.exact} |",
        f"cost {result.cost:.3g}, off by {result.cost - cost:.1g} |",
        f"slope off by {slope_error:.1g} |",
        flush=True,
    )


if __name__ == "__main__":
    ratios = [growth(model) for model in MODELS]
    precision(fp.Linear(sigma=1, penalty=50, axis="time"), SLOPE)
    precision(MODELS[1], 0)
    sys.exit(max(ratios) > 3)
