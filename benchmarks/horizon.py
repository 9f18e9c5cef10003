"""False changes per `horizon` observations of pure noise, for each kind: the promise is about 1."""

import sys
from typing import Any

import numpy as np

import fpopstream as fp

LENGTH, SEEDS = 10**6, range(3)
HORIZONS = (100, 10**4, 10**6)
# A model that knows the noise, and how to simulate that noise.
KINDS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "mean": ({"sigma": 1}, {}),
    "variance": ({"kind": "variance", "center": 0}, {"kind": "variance"}),
    "poisson": ({"kind": "poisson"}, {"kind": "poisson"}),
    "exponential": ({"kind": "exponential"}, {"kind": "exponential"}),
    "negbin": ({"kind": "negbin", "size": 5}, {"kind": "negbin"}),
    "multivariate, 3 channels": (
        {"kind": "multivariate", "sigma": 1},
        {"kind": "multivariate", "channels": 3},
    ),
    "drift": ({"kind": "drift", "sigma": 1, "drift_sigma": 0.1, "phi": 0.5}, {"kind": "drift"}),
    "linear": ({"kind": "linear", "sigma": 1}, {"kind": "linear"}),
    "meanvar, min_sigma 0.1": ({"kind": "meanvar", "min_sigma": 0.1}, {"kind": "meanvar"}),
    "meanvar, min_sigma 0.001": ({"kind": "meanvar", "min_sigma": 0.001}, {"kind": "meanvar"}),
    "adaptive": ({"kind": "adaptive"}, {}),
    "adaptive, with a cycle": ({"kind": "adaptive"}, {"period": 288}),
    "auto": ({"kind": "auto"}, {}),
    "auto, AR(1) noise of 0.9": ({"kind": "auto"}, {"kind": "drift", "drift_sigma": 0, "phi": 0.9}),
    "auto, Poisson counts": ({"kind": "auto"}, {"kind": "poisson"}),
}


def false_events(model: dict[str, Any], y: Any) -> list[int]:
    detector = fp.Detector(model)
    kinds = [event.kind for event in detector.update_many(y) + detector.finish()]
    return [kinds.count("detected"), kinds.count("confirmed")]


def main() -> None:
    for name in sys.argv[1:] or KINDS:
        model, keys = KINDS[name]
        noises, cells = [fp.simulate(LENGTH, seed=seed, **keys).values for seed in SEEDS], []
        for horizon in HORIZONS:
            counts = np.mean(
                [false_events(model | {"horizon": horizon}, y) for y in noises], axis=0
            )
            cells.append(" / ".join(f"{count * horizon / LENGTH:.2f}" for count in counts))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
