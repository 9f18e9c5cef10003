"""How many events a real change gives, and how soon, for several values of `settle`."""

import numpy as np
from signals import PENALTY, steps

import fpopstream as fp

CHANGES, EVERY, QUIET = 1000, 1000, 20_000_000


def play(y: object, settle: int) -> tuple[fp.Event, ...]:
    detector = fp.Detector(fp.Mean(sigma=1, penalty=PENALTY), settle=settle)
    return detector.update_many(y) + detector.finish()


def median_wait(events: tuple[fp.Event, ...], kind: str) -> float:
    """From the nearest true change to the event."""
    return float(
        np.median([e.seen - EVERY * round(e.index / EVERY) for e in events if e.kind == kind])
    )


def main() -> None:
    quiet = steps(QUIET, QUIET, shift=0)
    for settle in (0, 1, 3, 10):
        false = sum(event.kind == "detected" for event in play(quiet, settle))
        print(f"settle {settle}: {false / QUIET * 1e6:.1f} false alerts per million")
        for shift in (1, 2, 3):
            events = play(steps((CHANGES + 1) * EVERY, EVERY, shift), settle)
            print(
                f"  {shift} sigma: {len(events) / CHANGES:.2f} events per change,",
                f"detected after {median_wait(events, 'detected'):.0f},",
                f"confirmed after {median_wait(events, 'confirmed'):.0f}",
            )


if __name__ == "__main__":
    main()
