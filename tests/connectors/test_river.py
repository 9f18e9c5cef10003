import pickle

import pytest
from oracle import steps
from river import drift, dummy, forest

import fpopstream as fp
from fpopstream.connectors.river import FPOP

MODEL = fp.Mean(sigma=1, penalty=20)


@pytest.mark.parametrize("on", ["detected", "confirmed"])
def test_the_river_adapter_flags_the_detectors_events(on):
    y, adapter, drifts, warnings = steps(1000, 300, 3), FPOP(MODEL, on), [], []
    for seen, x in enumerate(y, 1):
        adapter.update(x)
        drifts += [seen] * adapter.drift_detected
        warnings += [seen] * adapter.warning_detected
    events = fp.Detector(MODEL).update_many(y)
    detected, confirmed = (
        [e.seen for e in events if e.kind == k] for k in ("detected", "confirmed")
    )
    assert len(drifts) == 3
    assert drifts == (detected if on == "detected" else confirmed)
    between = [t for a, b in zip(detected, confirmed, strict=True) for t in range(a, b)]
    assert warnings == ([] if on == "detected" else between)


def test_a_river_clone_is_fresh_and_a_pickle_is_not():
    adapter = FPOP(MODEL, options={"settle": 0})
    adapter.update(1)
    clone = adapter.clone()
    assert (clone.model, clone.options) == (MODEL, {"settle": 0})
    assert clone.detector.stats.observations == 0
    assert pickle.loads(pickle.dumps(adapter)).detector.stats.observations == 1


def test_rivers_own_learners_recover_from_a_drift_with_it():
    errors = fp.Mean(sigma=0.3, penalty=20)
    wrapped = drift.DriftRetrainingClassifier(dummy.PriorClassifier(), FPOP(errors), False)
    trees = forest.ARFClassifier(2, drift_detector=FPOP(errors), warning_detector=None, seed=1)
    for label in [False] * 300 + [True] * 60:
        wrapped.learn_one({"x": 1}, label)
        trees.learn_one({"x": 1}, label)
    assert wrapped.predict_one({"x": 1}) is True
    assert trees.n_drifts_detected() == 2


def test_the_default_model_takes_a_direction():
    detector, drifts = FPOP(options={"direction": "down"}), []
    for index, x in enumerate(fp.simulate(1500, changepoints=[500, 1000], shift=5).values):
        detector.update(x)
        drifts += [index] * detector.drift_detected
    assert (detector.detector.model.kind, drifts) == ("adaptive", [pytest.approx(1010, abs=10)])
