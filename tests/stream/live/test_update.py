"""`Detector.update` is written in C. It must act as a Python method would, and as a batch does."""

import _thread
import copy
import datetime
import gc
import inspect
import math
import pickle
import pydoc
import tracemalloc
import weakref
from functools import partial
from operator import itemgetter

import numpy as np
import pytest
from oracle import steps

import fpopstream as fp
from fpopstream._internal import Stamp

MEAN = fp.Mean(sigma=1, penalty=20)
START = 1_700_000_000
TIMES = {
    "none": lambda t: None,
    "seconds": lambda t: START + 60.5 * t,
    "whole seconds": lambda t: START + 60 * t,
    "milliseconds": lambda t: 1000 * (START + 60 * t),
    "counts": lambda t: t,
    "text": lambda t: f"row {t}",
    "dates": lambda t: datetime.datetime(2025, 1, 1) + datetime.timedelta(minutes=t),
    "numpy dates": lambda t: np.datetime64("2025-01-01T00:00") + t,
    "stamps": lambda t: Stamp(f"row {t}", START + 60.0 * t, 3600.0),
    "some": lambda t: START + 60.0 * t if t % 300 < 170 else None,
}


class Counting(fp.Detector):
    calls = 0

    def update(self, x, time=None, weight=1.0):
        self.calls += 1
        return super().update(x, time, weight=weight)


def about_to_report(**options):
    """Return a detector for which the value 10 causes events."""
    detector = fp.Detector(MEAN, settle=0, **options)
    detector.update_many([0.0] * 20)
    return detector


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize(
    "model", [MEAN, fp.Mean(), fp.Auto(), None, fp.Adaptive(timezone="Asia/Tokyo")], ids=repr
)
@pytest.mark.parametrize(("run", "heavy_share"), [(0, 0.01), (350, 0.01), (700, 0)])
def test_single_updates_give_the_events_and_state_of_a_batch(run, heavy_share, model, times):
    random = np.random.default_rng(run)
    y = np.append(np.zeros(run), np.arange(900) // 150 % 2 * 5 + random.normal(size=900))
    y[random.random(len(y)) < 0.01] = math.nan
    y[random.random(len(y)) < 0.01] = -0.0
    weights = np.where(random.random(len(y)) < heavy_share, 2, 1).tolist()
    labels = list(map(TIMES[times], range(len(y))))
    forms = [float] * 5 + [np.float64, lambda x: [x], lambda x: np.array([x])]
    single, batched = fp.Detector(model), fp.Detector(model)
    for part in np.array_split(np.arange(len(y)), 4):
        events = ()
        for t in part:
            events += single.update(random.choice(forms)(y[t]), labels[t], weights[t])
        assert f"observations={part[-1] + 1}" in repr(single)
        cut = slice(part[0], part[-1] + 1)
        assert events == batched.update_many(y[cut], labels[cut], weights[cut])
        assert single.segmentation() == batched.segmentation()
        if not run:  # or a batch may also keep times from inside the run, where no change lies
            assert single.to_bytes() == batched.to_bytes()
    assert len(single.segmentation().changepoints) >= 4


@pytest.mark.parametrize("model", [fp.Mean(), fp.Auto(), None], ids=repr)
@pytest.mark.parametrize("level", [0.0, 7.0, (1.0, 2.0)], ids=str)
def test_a_counted_run_leaves_the_state_of_one_that_is_added_value_by_value(
    model, level, monkeypatch
):
    if isinstance(level, tuple) and isinstance(model, fp.Mean):
        model = fp.Multivariate()
    y = np.array([level] * 2000)
    y[[400, 1500, 1999]] = math.nan
    y[1900:1950] += 1

    def states():
        batched, single = fp.Detector(model), fp.Detector(model)
        batched.update_many(y[:1000])
        batched.update_many(y[1000:])
        for x in y.tolist():
            single.update(x)
        return {batched.to_bytes(), single.to_bytes()}

    counted = states()
    monkeypatch.setattr("fpopstream._live.warmup.Warmup.only_counts", False)
    assert counted == states()


@pytest.mark.parametrize(
    "model", [fp.Mean(), fp.Mean(outlier_cap=9), fp.Mean(min_size=3), fp.Auto(), None], ids=repr
)
def test_what_a_warmup_takes_unchecked_would_pass_the_check(model):
    y = [9.9e29, -9.9e29, 5e-324, 0.0, 1e31]
    single, batched = fp.Detector(model), fp.Detector(model)
    batched.update_many(y)
    for x in y:
        single.update(x)
        assert not single._is_all_gaps()
    assert single.to_bytes() == batched.to_bytes()


def test_a_row_is_not_taken_for_a_value_and_its_time():
    detector = fp.Detector(fp.Linear(sigma=1, axis="time"))
    with pytest.raises(fp.DataError, match="takes one value"):
        detector.update([1.0, 2.0])


def test_a_number_too_large_for_a_float_is_refused():
    with pytest.raises(fp.DataError, match="does not fit"):
        fp.Detector(MEAN).update(10**400)


def test_arguments_may_be_keywords():
    by_name, by_place = about_to_report(), about_to_report()
    events = by_name.update(weight=2, time="noon", x=10)
    assert events == by_place.update(10, "noon", 2)
    assert events[0].time == "noon"
    assert by_name.to_bytes() == by_place.to_bytes()


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((), {"time": 1}, "missing 1 required positional argument: 'x'"),
        ((1, 2, 3, 4), {}, "at most 3 arguments, but 4 were given"),
        ((1, 2), {"time": 3}, "multiple values for argument 'time'"),
        ((1,), {"when": 3}, "unexpected keyword argument 'when'"),
    ],
)
def test_wrong_arguments_are_named(arguments, keywords, message):
    with pytest.raises(TypeError, match=message):
        fp.Detector(MEAN).update(*arguments, **keywords)


def test_help_shows_the_signature_and_the_text():
    assert str(inspect.signature(fp.Detector().update)) == "(x, time=None, weight=1.0)"
    assert "Take one observation" in pydoc.render_doc(fp.Detector)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_subclass_may_override_update_and_be_copied(duplicate):
    y = steps(200, 100, 5)
    detector = Counting(MEAN)
    events = tuple(event for x in y for event in detector.update(x))
    assert events == fp.Detector(MEAN).update_many(y) != ()
    assert detector.calls == len(y)
    twin = duplicate(detector)
    twin.update(0.0)
    assert type(twin) is Counting
    assert (detector.stats.observations, twin.stats.observations) == (200, 201)


def test_the_events_are_pickled_as_a_plain_tuple():
    events = about_to_report().update(10.0)
    restored = pickle.loads(pickle.dumps(events))
    assert type(restored) is tuple
    assert restored == events != ()


def test_an_update_without_events_allocates_nothing():
    update, values = fp.Detector(MEAN).update, iter(steps(1000, 1000, 0).tolist())
    tracemalloc.start()
    for x in values:
        update(x)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak == 0


def test_a_detector_in_a_cycle_is_collected_while_its_events_live_on():
    class Label(str):
        pass

    detector, label = about_to_report(), Label("later")
    events = detector.update(10.0)
    label.detector = detector
    detector.update(10.0, label)
    alive = weakref.ref(detector)
    del detector, label
    gc.collect()
    assert alive() is None
    assert events[0].index == 20


@pytest.mark.parametrize("options", [{}, {"min_shift": 8}], ids=["plain", "withheld before"])
def test_an_interrupt_just_as_update_returns_loses_no_event(options):
    detector, twin = about_to_report(**options), about_to_report(**options)
    values = [7.0, 30.0] if options else [10.0]
    for x in values[:-1]:
        assert detector.update(x) == twin.update(x) == ()
    # These are all written in C, so Python first sees the signal when `update` has returned.
    read_then_signal = zip(
        iter(detector._pending_events, None), iter(_thread.interrupt_main, 0), strict=False
    )
    detector._pending_events = partial(next, map(itemgetter(0), read_then_signal))
    with pytest.raises(KeyboardInterrupt):
        detector.update(values[-1])
    del detector._pending_events
    expected = twin.update(values[-1])
    assert detector.update(math.nan) == expected != ()
    assert detector.finish() == twin.update(math.nan) + twin.finish()


def test_an_error_while_events_are_handled_does_not_repeat_them():
    detector = about_to_report()

    def handle():
        for event in detector.update(10.0):
            raise LookupError(event)

    with pytest.raises(LookupError):
        handle()
    assert detector.update(math.nan) == ()
