"""Memory after 10^6, 10^7 and 10^8 timed observations with `history` set. Fails if it grows."""

import resource
import sys

import numpy as np
from signals import PENALTY, steps

import fpopstream as fp

# Not 10,000: that gives 20 events a batch, and CPython 3.11 hoards 400 kB of free 20-tuples.
BATCH = 25_000
SLACK_KIB = 256  # the allocator's own drift


def main() -> int:
    detector = fp.Detector(fp.Mean(sigma=1, penalty=PENALTY), history=100)
    peaks = []
    for start in range(0, 10**8, BATCH):
        detector.update_many(steps(BATCH, 1000, 2, seed=start), np.arange(start, start + BATCH))
        if start + BATCH in (10**6, 10**7, 10**8):
            saved = len(detector.to_bytes())
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            peaks.append(peak // 1024 if sys.platform == "darwin" else peak)
            print(
                f"{start + BATCH:>11,} observations: engine {detector.stats.bytes:,} bytes,",
                f"saved state {saved:,} bytes, process peak {peaks[-1]:,} KiB",
            )
    return int(peaks[-1] > peaks[0] + SLACK_KIB)


if __name__ == "__main__":
    sys.exit(main())
