"""`segment` prunes a rising graph by the values to come. A detector, which cannot, checks it."""

import numpy as np
import pytest
from pytest import approx

import fpopstream as fp

ISOTONIC = {"preset": "isotonic"}


def rising_case(seed):
    rng = np.random.default_rng(seed)
    time, decay = np.arange(120), float(rng.choice([0.3, 0.9, 0.99]))
    shapes = [
        0.2 * time,
        -0.02 * time,
        5 * np.sin(time / 9),
        rng.normal(0, 9) * decay ** (time % 50),
    ]
    y = shapes[rng.integers(len(shapes))] + rng.normal(0, rng.choice([0.1, 1, 3]), len(time))
    y[rng.integers(len(y), size=rng.choice([0, 15]))] = np.nan
    y[rng.integers(len(y)) :][: rng.choice([0, 1, 20])] -= 12
    model = {"sigma": 0.7, "graph": {"preset": "spikes", "decay": decay} if seed % 3 else ISOTONIC}
    if seed % 6 == 0:
        y, model = np.abs(y).round(), {"kind": "poisson", "graph": ISOTONIC}
    weights = rng.uniform(0.1, 5, len(y)) if rng.random() < 0.3 else np.ones(len(y))
    return y, model | {"penalty": float(rng.choice([0.3, 2, 25]))}, weights


@pytest.mark.parametrize("seed", range(90))
def test_the_best_segmentation_of_every_prefix_survives(seed):
    y, model, weights = rising_case(seed)
    detector, objectives = fp.Detector(model), []
    for value, weight in zip(y, weights, strict=True):
        detector.update(value, weight=weight)
        objectives.append(detector.segmentation().objective)
    result = fp.segment(y, model, weights, trace=True)
    assert result.trace.objective == approx(objectives, rel=1e-9)
    assert result.changepoints == detector.segmentation().changepoints


@pytest.mark.parametrize(
    ("signal", "graph"),
    [
        (0.01 * np.arange(10_000), ISOTONIC),
        (50 * 0.9 ** np.arange(3000), {"preset": "spikes", "decay": 0.9}),
    ],
    ids=["isotonic", "spikes"],
)
def test_candidates_do_not_pile_up(signal, graph):
    y = signal + np.random.default_rng(0).standard_normal(len(signal))
    result = fp.segment(y, {"sigma": 1, "penalty": 27.6, "graph": graph}, trace=True)
    assert result.trace.candidates.max() < 100
