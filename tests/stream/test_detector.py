import math
import subprocess
import sys

import numpy as np
import pytest
from oracle import confirmed, steps

import fpopstream as fp

MODEL = fp.Mean(sigma=1, penalty=27.6)


def test_importing_loads_no_connector_libraries():
    code = "import sys, fpopstream; print({'zmq', 'click', 'rich', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("model", [MODEL, None])
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.update(math.inf), "index 50: the value inf"),
        (lambda d: d.update("1.5"), "index 50: the value '1.5' is not a number"),
        (lambda d: d.update([1.0, 2.0]), "index 50: the model takes one value"),
        (lambda d: d.update(1.0, "noon", weight=-1), "index 50: the weight -1"),
        (lambda d: d.update(1.0, time=object()), "index 50: the time"),
        (lambda d: d.update_many([0.5] * 400 + [-math.inf]), "index 450: the value -inf"),
        (lambda d: d.update_many([1, 2], weights=[1, 0]), "index 51: the weight 0"),
        (lambda d: d.update_many([1, 2], times=[1]), "2 values but 1 times"),
        (lambda d: d.update_many([1, 2], times=[1, {}]), "index 51: the time"),
    ],
)
def test_a_refusal_leaves_the_detector_unchanged(model, call, message):
    detector = fp.Detector(model)
    detector.update_many(steps(50, 25, 5), times=range(50))
    before = detector.to_bytes()
    with pytest.raises(fp.DataError, match=message):
        call(detector)
    assert detector.to_bytes() == before


@pytest.mark.parametrize("model", [MODEL, None])
def test_gaps_keep_their_index_and_are_counted(model):
    detector = fp.Detector(model)
    for value in [None, 0, 0.3, -0.2, 0, math.nan, None, 50, 50.4, np.float32(49.8), [50], None]:
        detector.update(value)
    assert (detector.stats.observations, detector.stats.gaps) == (12, 4)
    assert [(s.start, s.end) for s in detector.segmentation().segments] == [(0, 7), (7, 12)]


def test_a_finished_detector_takes_no_more():
    detector = fp.Detector(MODEL)
    detector.update_many([0, 0, 0, 7])
    assert confirmed(detector.finish()) == [3]
    assert detector.finish() == ()
    with pytest.raises(fp.DataError, match="finished"):
        detector.update(1.0)
    assert detector.segmentation().changepoints == [3]


def test_the_warmup_estimates_sigma_and_loses_no_change():
    y, detector = steps(200, 80, 10), fp.Detector()
    assert detector.update_many(y[:199]) == ()
    assert detector.model.sigma is None
    assert detector.segmentation().changepoints == [80, 160]
    events = detector.update(y[199])
    assert confirmed(events) == [80, 160]
    assert {event.seen for event in events} == {200}
    assert detector.model == fp.Mean(sigma=fp.estimate_sigma(y), penalty=2 * math.log(1e6))


def test_a_stream_shorter_than_the_warmup_gets_its_answer_at_the_end():
    detector = fp.Detector()
    detector.update_many(steps(60, 30, 10))
    assert confirmed(detector.finish()) == [30]


def test_a_feed_that_wakes_up_is_not_a_flood_and_its_sleep_takes_no_memory():
    detector = fp.Detector()
    detector.update_many([5.0, math.nan] * 20_000, times=range(40_000))
    assert len(detector.to_bytes()) < 1000
    assert confirmed(detector.update_many(20 + steps(2000, 2000, 0)) + detector.finish()) == [
        40_000
    ]


def test_max_delay_commits_on_time_and_says_so():
    detector = fp.Detector(MODEL, max_delay=60)
    events = detector.update_many(steps(20_500, 1000, 1.5))
    done = [event for event in events if event.kind == "confirmed"]
    assert len(done) == 20
    assert max(event.seen - event.index for event in done) == 60
    assert not any(event.proven for event in done[-5:])
    assert not detector.exact
    assert not detector.segmentation().exact


def test_limits_that_never_take_effect_keep_it_exact():
    detector = fp.Detector(MODEL, max_delay=3, max_candidates=25)
    events = detector.update_many(steps(2000, 500, 12))
    assert [e.index for e in events if e.proven] == [500, 1000, 1500]
    assert detector.exact


def test_max_candidates_holds_on_a_ramp_and_still_finds_a_step():
    y = np.concatenate([np.linspace(0, 0.1, 3000), np.full(50, 5.0)])
    assert fp.segment(y, MODEL, trace=True).trace.candidates.max() > 1000
    detector = fp.Detector(MODEL, max_candidates=50)
    for value in y:
        detector.update(value)
        assert detector.stats.candidates <= 50
    assert not detector.exact
    assert detector.segmentation().changepoints == [3000]


def test_history_forgets_old_segments_and_nothing_else():
    y = steps(1000, 100, 20)
    detector = fp.Detector(MODEL, history=2)
    detector.update_many(y)
    kept, whole = detector.segmentation(), fp.segment(y, MODEL)
    assert kept.changepoints == [700, 800, 900]
    assert (kept.segments, kept.objective, kept.exact) == (
        whole.segments[7:],
        whole.objective,
        True,
    )
    assert kept.fitted().tolist() == whole.fitted()[700:].tolist()


def test_with_history_set_the_state_does_not_grow():
    detector, sizes = fp.Detector(MODEL, history=5), []
    for seed in range(40):
        y = steps(5000, 50, 4, seed)
        detector.update_many(y, times=np.arange(5000))
        sizes.append((detector.stats.bytes, len(detector.to_bytes())))
    assert np.all(np.max(sizes[10:], axis=0) < 2 * np.max(sizes[:10], axis=0))


@pytest.mark.parametrize(
    "options",
    [{"settle": -1}, {"max_delay": 0}, {"max_candidates": 0}, {"history": 1.5}, {"warmup": "9"}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(fp.ModelError, match=next(iter(options))):
        fp.Detector(**options)
