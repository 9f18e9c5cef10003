import asyncio
import pickle
import re
from contextlib import aclosing
from pathlib import Path

import numpy as np
import pytest
import zmq
from oracle import steps
from river import drift, dummy, forest

import fpopstream as fp
from fpopstream.connectors import aio
from fpopstream.connectors.river import FPOP
from fpopstream.keyed import Detectors

MODEL = fp.Mean(sigma=1, penalty=20)


def test_the_asyncio_source_yields_events_while_other_tasks_run(context, address):
    y, detectors = steps(3000, 700, 3), Detectors(lambda key: fp.Detector(MODEL))
    expected = [("flow", event) for event in fp.Detector(MODEL).update_many(y)]

    async def listen():
        async with aclosing(aio.watch(address, detectors, socket="pull", bind=True)) as events:
            return [await anext(events) for _ in expected]

    async def main():
        listening = asyncio.create_task(listen())
        await asyncio.sleep(0.05)  # which a source that blocked would never return from
        with context.socket(zmq.PUSH) as sender:
            sender.connect(address)
            for part in np.split(y, 30):
                sender.send_multipart([b"flow", "\n".join(["junk", *map(str, part)]).encode()])
            return await asyncio.wait_for(listening, 20)

    assert asyncio.run(main()) == expected


def test_cancelling_the_asyncio_source_frees_its_address(address):
    async def main():
        for _ in range(2):
            events = aio.watch(address, Detectors(), bind=True)
            waiting = asyncio.ensure_future(anext(events))
            await asyncio.sleep(0.05)
            with pytest.raises(OSError, match="cannot bind"):
                await anext(aio.watch(address, Detectors(), bind=True))
            waiting.cancel()
            with pytest.raises(asyncio.CancelledError):
                await waiting

    asyncio.run(main())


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


def test_the_manuals_examples_run(capsys):
    manual = (Path(__file__).parents[2] / "docs/guides/embedding.md").read_text()
    for code in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(code, {})
    assert re.fullmatch(
        r"b detected 20\nb confirmed 20\nat 5\d, a change from 50\n", capsys.readouterr().out
    )
