"""What must hold of the live path under every model."""

import numpy as np
from oracle import confirmed

import fpopstream as fp


def check_life_cycles(events):
    told = {}
    for event in events:
        last = told.get(event.id)
        assert (last is None) == (event.kind == "detected")
        assert last is None or last.kind in ("detected", "moved")
        assert event.kind not in ("confirmed", "retracted") or event.index == last.index
        told[event.id] = event
    assert all(event.kind in ("confirmed", "retracted") for event in told.values())
    assert confirmed(events) == sorted(set(confirmed(events)))


def stream(model, y, weights=None, times=None, **options):
    """Feed one detector whole, and another one by one across two restores; they must agree."""
    weights = np.ones(len(y)) if weights is None else weights
    whole, single = fp.Detector(model, **options), fp.Detector(model, **options)
    events, again = whole.update_many(y, times, weights) + whole.finish(), ()
    for t, value in enumerate(y):
        if t in (len(y) // 3, len(y) - 2):
            single = fp.Detector.from_bytes(single.to_bytes())
        again += single.update(value, None if times is None else times[t], weights[t])
    assert again + single.finish() == events
    result = whole.segmentation()
    assert fp.Detector.from_bytes(single.to_bytes()).segmentation() == result
    check_life_cycles(events)
    assert confirmed(events) == result.changepoints
    return events, result
