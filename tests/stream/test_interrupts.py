"""Ctrl-C, as real signals. benchmarks/interrupts.py measures how soon it acts."""

import gc
import os
import signal
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from command import DEADLINE, started
from oracle import steps

import fpopstream as fp
from fpopstream.keyed import Detectors

MEAN = fp.Mean(sigma=1, penalty=8)
RAMP = np.arange(3_000_000) / 3e6  # nothing is ever pruned on it, so a search takes minutes


@contextmanager
def ctrl_c_once_busy():
    """Expect a SIGINT to end the block. It comes when the process has worked for a while."""
    busy, ended = time.process_time() + 0.3, threading.Event()

    def press():
        while not ended.wait(0.01):
            if time.process_time() > busy:
                return os.kill(os.getpid(), signal.SIGINT)

    threads, start = set(threading.enumerate()), time.monotonic()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        ended.set()
        for thread in set(threading.enumerate()) - threads:
            thread.join(DEADLINE)
        signal.signal(signal.SIGINT, handler)
    assert time.monotonic() - start < DEADLINE, "the call or one of its threads went on"


@pytest.mark.parametrize(
    "call",
    [
        lambda: fp.segment(RAMP[::4], MEAN),
        lambda: fp.segment(RAMP, MEAN, workers=1),
        lambda: fp.segment(RAMP, MEAN, workers=3),
        lambda: fp.segment(RAMP, MEAN, changes=5),
        lambda: fp.segment(RAMP, fp.Mean(sigma=1, graph=fp.Graph(preset="isotonic"))),
        lambda: fp.penalty_path(RAMP, fp.Mean(sigma=1), 5, 50),
        lambda: fp.segment_many([RAMP] * 5, MEAN, workers=2),
    ],
    ids=["short", "long", "workers", "changes", "graph", "path", "many"],
)
def test_ctrl_c_ends_a_search_and_its_threads(call):
    with ctrl_c_once_busy():
        call()


def processor_seconds(pid):
    user_ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11]
    return int(user_ticks) / os.sysconf("SC_CLK_TCK")


def test_ctrl_c_ends_the_command(tmp_path):
    os.mkfifo(pipe := tmp_path / "ramp.txt")
    with started("segment", pipe, "--sigma", 1, "--penalty", 8) as process:
        pipe.write_text("\n".join(map(str, RAMP[::4].tolist())))
        searching = processor_seconds(process.pid) + 1
        while process.poll() is None and processor_seconds(process.pid) < searching:
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert process.wait(DEADLINE) == 1


def test_an_interrupted_batch_leaves_a_prefix_whose_events_and_times_are_saved():
    y = np.concatenate([steps(1000, 200, 9), RAMP])
    times = np.arange(len(y))
    detector, twin = (fp.Detector(MEAN, max_candidates=None) for _ in range(2))
    with ctrl_c_once_busy():
        detector.update_many(y, times)
    times[:] = -1
    taken = detector.stats.observations
    assert 1000 < taken < len(y)
    expected = twin.update_many(y[:taken], range(taken)) + twin.update(0.5)
    assert len(expected) >= 8
    assert fp.Detector.from_bytes(detector.to_bytes()).update(0.5) == expected
    assert detector.update(0.5) == expected
    assert detector.to_bytes() == twin.to_bytes()


def test_a_refusal_late_in_a_long_batch_still_comes_before_anything_is_taken():
    detector = fp.Detector(MEAN, max_candidates=None)
    with pytest.raises(fp.DataError, match="not finite"):
        detector.update_many(np.append(RAMP, np.inf))
    assert detector.stats.observations == 0


def test_a_long_list_is_read_as_a_short_one_is():
    y = [0] * 1_000_000 + [9.5] * 5
    assert fp.segment(y, MEAN).segments[1].parameter == 9.5
    with pytest.raises(fp.DataError, match="is not a number") as refusal:
        fp.segment([np.datetime64("2025")] * 2**16 + y, MEAN)
    assert refusal.value.index == 0


def repeat_under_interrupts(work, random):
    """Interrupt `work` at random moments until it ends. Return how often that happened."""
    count, armed = 0, False

    def interrupt(*_):
        if armed:
            raise KeyboardInterrupt

    handler = signal.signal(signal.SIGALRM, interrupt)
    gc.disable()  # whose callbacks would get some of the interrupts, and warn
    try:
        while True:
            try:
                armed = True
                signal.setitimer(signal.ITIMER_REAL, 10 ** random.uniform(-5, -2.5 + count / 500))
                work()
                armed = False
                return count
            except KeyboardInterrupt:
                count += 1
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        gc.enable()
        signal.signal(signal.SIGALRM, handler)


@pytest.mark.parametrize("size", [1, 7, 300])
@pytest.mark.parametrize(
    ("model", "options"),
    [(MEAN, {}), (fp.Mean(penalty=8), {"min_shift": 3}), (None, {"history": 2})],
    ids=["mean", "warm-up and filter", "default"],
)
def test_interrupts_at_any_moment_lose_and_repeat_nothing(model, options, size):
    y, times = steps(900, 30, 3.5).tolist(), list(range(1_700_000_000, 1_700_000_900))
    twin, random, count = fp.Detector(model, **options), np.random.default_rng(0), 0
    expected = twin.update_many(y, times) + twin.finish()

    def work():
        nonlocal events
        for at in range(detector.stats.observations, len(y), size):
            if size == 1:
                events += detector.update(y[at], times[at])
            else:
                events += detector.update_many(y[at : at + size], times[at : at + size])
        events += detector.finish()

    while count < 400:
        detector, events = fp.Detector(model, **options), ()
        count += repeat_under_interrupts(work, random)
        assert events == expected
        assert detector.to_bytes() == twin.to_bytes()


@pytest.mark.parametrize("size", [1, 20, 200], ids=["update", "by rows", "by keys"])
def test_interrupted_detectors_keep_each_key_in_order(size):
    y, random, count = steps(400, 30, 3.5).tolist(), np.random.default_rng(0), 0
    expected = list(fp.Detector(MEAN).update_many(y, range(len(y))))

    def work():
        nonlocal found
        while rows := [
            (at, key)
            for key in "abc"
            for taken in [detectors[key].stats.observations if key in detectors else 0]
            for at in range(taken, min(taken + size, len(y)))
        ]:
            times, keys = zip(*sorted(rows), strict=True)
            if size == 1:
                found += ((keys[0], detectors.update(keys[0], y[times[0]], times[0])),)
            else:
                found += ((None, detectors.update_many(keys, [y[at] for at in times], times)),)
        found += ((None, detectors.update_many([], [])),)

    while count < 400:
        detectors, found = Detectors(lambda key: fp.Detector(MEAN)), ()
        count += repeat_under_interrupts(work, random)
        pairs = [(key, item) if key else item for key, items in found for item in items]
        for key in "abc":
            assert [event for name, event in pairs if name == key] == expected
