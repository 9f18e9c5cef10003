"""How long Ctrl-C can take to end a call.

Python runs a signal's handler at the moments at which it would raise KeyboardInterrupt. So a timer
sends a signal every few milliseconds, and the longest time between two runs of its handler is the
worst wait anywhere in the call. A call that lasts long is then interrupted, and the time that it
takes to end is added. The commands get a real SIGINT at several moments instead.
"""

import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from signals import steps

import fpopstream as fp
from fpopstream.keyed import Detectors

LENGTH = 10_000_000
TICK, PATIENCE = 0.005, 5.0  # seconds
COMMAND_DELAYS = (0.7, 1.0, 1.5, 2.5)  # seconds
Case = tuple[str, Callable[[], object]]


def worst_wait(call: Callable[[], object]) -> float:
    ticks = [time.perf_counter()]

    def tick(*_: object) -> None:
        ticks.append(time.perf_counter())
        if ticks[-1] - ticks[0] > PATIENCE:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, tick)
    signal.setitimer(signal.ITIMER_REAL, TICK, TICK)
    with suppress(KeyboardInterrupt):
        _result = call()  # which is held, since freeing it is no part of the call
    signal.setitimer(signal.ITIMER_REAL, 0)
    waits = np.diff([*ticks, time.perf_counter()])
    for thread in set(threading.enumerate()) - {threading.main_thread()}:
        thread.join()
    return float(waits[:-1].max(initial=0) + waits[-1])


def offline_cases(y: np.ndarray) -> Iterator[Case]:
    mean, ramp = fp.Mean(sigma=1), np.arange(LENGTH) / LENGTH
    for model in (fp.Mean(), fp.Variance(), fp.Drift(), fp.Linear(), fp.MeanVar(), fp.Auto()):
        yield f"segment, {model.kind}", partial(fp.segment, y, model)
    for model in (fp.Poisson(), fp.Exponential(), fp.NegBin()):
        yield f"segment, {model.kind}", partial(fp.segment, np.abs(y).round(), model)
    yield "segment, adaptive", partial(fp.segment, y)
    yield "segment, adaptive, a cycle", partial(fp.segment, y + 9 * np.sin(ramp * 2e5))
    yield "segment, a smooth ramp", partial(fp.segment, ramp, mean)
    yield "segment, 1,000 channels", partial(fp.segment, y.reshape(-1, 1000), fp.Multivariate())
    for name, graph in (("isotonic", {}), ("segments", {"count": 300})):
        model = fp.Mean(sigma=1, graph=fp.Graph(preset=name, **graph))
        yield f"segment, graph {name}", partial(fp.segment, y + 99 * ramp, model)
    yield "segment, a list", partial(fp.segment, y.tolist(), mean)
    yield "segment, trace", partial(fp.segment, y, mean, trace=True)
    yield "segment, changes", partial(fp.segment, y, mean, changes=77)
    yield "segment, changes, linear", partial(fp.segment, y[:20_000], fp.Linear(), changes=33)
    yield "segment, select", partial(fp.segment, y, mean, select="birge-massart")
    yield "penalty_path", partial(fp.penalty_path, y, mean, 5, 500)
    yield "segment_many", partial(fp.segment_many, [y] * 9)
    yield "estimate_sigma", partial(fp.estimate_sigma, y)
    yield "estimate_drift", partial(fp.estimate_drift, y)
    yield "simulate", partial(fp.simulate, LENGTH, "drift", rate=0.01, every="1s")


def live_cases(y: np.ndarray) -> Iterator[Case]:
    dates = np.arange(LENGTH).astype("datetime64[s]")
    yield "update_many, adaptive", partial(fp.Detector().update_many, y)
    yield "update_many, dates", partial(fp.Detector().update_many, y, dates)
    yield "update_many, a constant", partial(fp.Detector().update_many, np.zeros(LENGTH))
    busy = fp.Detector(fp.Mean(sigma=1, penalty=2))
    yield "update_many, many events", partial(busy.update_many, y, dates)
    cheap_then_dear = np.append(y[: LENGTH // 2], np.arange(LENGTH // 2) / LENGTH)
    unlimited = fp.Detector(fp.Mean(sigma=1), max_candidates=None)
    yield "update_many, cheap and then dear", partial(unlimited.update_many, cheap_then_dear)
    for count in (100, 100_000):
        keys = [str(key) for key in range(count)] * (LENGTH // count)
        yield f"Detectors, {count:,} keys", partial(Detectors().update_many, keys, y)
    warming = fp.Detector(warmup=LENGTH)
    warming.update_many(y[:200_000])
    yield "finish, a long warm-up", warming.finish


def command_wait(*arguments: object) -> float:
    waits, command = [], [Path(sys.executable).with_name("fpopstream"), *map(str, arguments)]
    for delay in COMMAND_DELAYS:
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            time.sleep(delay)
            start = time.perf_counter()
            run.send_signal(signal.SIGINT)
        waits.append(time.perf_counter() - start)
    return max(waits)


def main(wanted: str = "") -> None:
    """Run the cases whose names have `wanted` in them."""
    y = steps(LENGTH, 5000, 2)
    for cases in (offline_cases, live_cases):
        for name, call in cases(y):
            if wanted in name:
                print(f"{name:34} {worst_wait(call):5.2f} s", flush=True)
    if wanted not in "command":
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "values.csv")
        path.write_text("".join(f"{t},{x:.3f}\n" for t, x in enumerate(y.tolist())))
        for command in (
            ("segment", path),
            ("path", path, "--low", 5, "--high", 500),
            ("estimate", path),
            ("inspect", path),
            ("simulate", "--length", 10 * LENGTH),
        ):
            print(f"command {command[0]:26} {command_wait(*command):5.2f} s", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
