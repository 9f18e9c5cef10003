import math
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from losses import KINDS, OWN
from oracle import confirmed, steps

import fpopstream as fp

MODEL = fp.Mean(sigma=1, penalty=27.6)


def test_importing_loads_no_connector_libraries():
    code = "import sys; from fpopstream import *\n"
    code += "print({'zmq', 'click', 'rich', 'pandas'} & set(sys.modules))"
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
    y, detector = steps(200, 80, 10), fp.Detector(fp.Mean())
    assert detector.update_many(y[:199]) == ()
    assert detector.model.sigma is None
    assert detector.segmentation().changepoints == [80, 160]
    events = detector.update(y[199])
    assert confirmed(events) == [80, 160]
    assert {event.seen for event in events} == {200}
    assert detector.model == fp.Mean(sigma=fp.estimate_sigma(y), penalty=2 * math.log(1e6))


def test_a_stream_shorter_than_the_warmup_gets_its_answer_at_the_end():
    detector = fp.Detector(fp.Mean())
    detector.update_many(steps(60, 30, 10))
    assert confirmed(detector.finish()) == [30]


def test_a_feed_that_wakes_up_is_not_a_flood_and_its_sleep_takes_no_memory():
    detector = fp.Detector(fp.Mean())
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


@pytest.mark.parametrize("times", [{0: "a", 1: "b"}, {"a", "b"}, b"ab"])
def test_times_without_an_order_of_their_own_are_refused(times):
    with pytest.raises(fp.DataError, match="expected a series of times"):
        fp.Detector().update_many([1, 2], times)


def test_a_second_thread_is_refused_and_does_no_harm():
    y, detector, refusals = steps(2_000_000, 1000, 3), fp.Detector(fp.Mean(sigma=1)), set()
    gaps = 0
    with ThreadPoolExecutor(1) as pool:
        feeding = pool.submit(lambda: [detector.update_many(y), detector.stats])
        while not feeding.done():
            for name, use in (
                ("update", lambda: detector.update(np.nan)),
                ("look", detector.segmentation),
            ):
                try:
                    use()
                    gaps += name == "update"
                except RuntimeError:
                    refusals.add(name)
            time.sleep(0.001)
    if feeding.exception() is None:
        assert refusals == {"update", "look"}
        assert len(detector.segmentation().changepoints) == 1999
    else:  # the feeder was the second thread
        assert isinstance(feeding.exception(), RuntimeError)
    assert detector.stats.gaps == gaps


def test_min_shift_withholds_small_changes_and_leaves_the_segmentation_alone():
    y = np.repeat([0, 1, 11, 12.5, 0], 300) + np.random.default_rng(0).normal(0, 0.2, 1500)
    plain, picky = fp.Detector(fp.Mean(sigma=0.2)), fp.Detector(fp.Mean(sigma=0.2), min_shift=5)
    events = picky.update_many(y[:305])
    picky = fp.Detector.from_bytes(picky.to_bytes())
    events += picky.update_many(y[305:]) + picky.finish()
    assert list(events) == [
        e for e in plain.update_many(y) + plain.finish() if e.index in (600, 1200)
    ]
    assert picky.segmentation() == plain.segmentation()


def test_a_withheld_change_is_told_once_it_has_grown():
    y, model = [0] * 300 + [2] * 11 + [3] * 300, fp.Mean(sigma=1)
    early, *_, late = fp.Detector(model).update_many(y)
    assert (early.after, late.kind) == (pytest.approx(2), "confirmed")
    events = fp.Detector(model, min_shift=(early.after + late.after) / 2).update_many(y)
    assert [(event.kind, event.seen) for event in events] == [
        ("detected", late.seen),
        ("confirmed", late.seen),
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_evidence_is_what_the_cost_would_rise_by_without_the_change(kind):
    y = fp.simulate(200, kind, changepoints=[120], **OWN.get(kind, {})).values
    w, model = np.linspace(1, 2, 200), {"kind": kind, **OWN.get(kind, {})}
    detector = fp.Detector(model)
    event = (detector.update_many(y, weights=w) + detector.finish())[-1]
    y, w = y[: event.seen], w[: event.seen]
    whole, split = (fp.segment(y, model | {"penalty": p}, w) for p in (1e9, detector.model.penalty))
    assert event.evidence == pytest.approx(whole.cost - split.cost)
    assert np.sign(event.sigmas) == np.sign(event.after - event.before)
    assert 1 < abs(event.sigmas) < 4
