"""What it costs to make, save, restore and read one detector under the default model."""

import time
from collections.abc import Callable

import numpy as np

import fpopstream as fp

LENGTHS = (1, 10, 50, 300, 5000)  # the warm-up takes 200
STREAMS, ROUNDS = 20, 7


def microseconds(call: Callable[..., object], prepare: Callable[[int], tuple]) -> float:
    """Return the processor time of a call: the mean over streams, in the fastest round."""
    rounds = []
    for _ in range(ROUNDS):
        arguments = [prepare(seed) for seed in range(STREAMS)]
        start = time.process_time()
        for own in arguments:
            call(*own)
        rounds.append(time.process_time() - start)
    return min(rounds) / STREAMS * 1e6


def fed(length: int, seed: int) -> fp.Detector:
    detector = fp.Detector()
    detector.update_many(np.random.default_rng(seed).standard_normal(length))
    return detector


def report(length: int) -> None:
    detectors = [fed(length, seed) for seed in range(STREAMS)]
    save = microseconds(fp.Detector.to_bytes, lambda k: (detectors[k],))
    load = microseconds(fp.Detector.from_bytes, lambda k: (detectors[k].to_bytes(),))
    read = microseconds(fp.Detector.segmentation, lambda k: (detectors[k],))
    print(
        f"{length:5} values, {len(detectors[0].to_bytes()):6,} bytes: to_bytes {save:4.0f} µs,",
        f"from_bytes {load:4.0f} µs, segmentation {read:5.0f} µs",
    )


def main() -> None:
    print(f"Detector(): {microseconds(fp.Detector, lambda k: ()):.1f} µs")
    for name, length in (("in", 50), ("that ends", 199)):
        cost = microseconds(fp.Detector.update, lambda k, n=length: (fed(n, k), 0.5))
        print(f"an update {name} the warm-up: {cost:.1f} µs")
    for length in LENGTHS:
        report(length)


if __name__ == "__main__":
    main()
