"""False alerts and delay with no settings, on feeds of many kinds, beside other detectors.

fpopstream is given the values and any dates, and nothing else. The peers are given a counter's
increases in place of its totals, and the seasonal decomposition is also given the true period.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import ruptures
from feeds import FEEDS, LEARNING, LENGTH, TICKS, TIMES, Feed, Series, place_changes
from river.drift import ADWIN, PageHinkley
from statsmodels.tsa.seasonal import STL

import fpopstream as fp
from fpopstream.scoring import accuracy, timeliness

WITHIN = 250  # observations from a change, in which it counts as caught
SMOOTHED_CYCLES = 35  # over which STL averages each phase
PELT_PENALTY = 3 * np.log(LENGTH)  # times the noise's variance; the modified BIC


def own_alerts(model: fp.Model, feed: Feed, y: Series) -> list[int]:
    events = fp.Detector(model).update_many(y, TIMES if feed.dated else None)
    return [event.seen - 1 for event in events if event.kind == "detected"]


def for_peers(feed: Feed, y: Series) -> Series:
    """Return a counter's increases, with the usual one at each restart, or else the values."""
    if not feed.is_counter:
        return y
    increases = np.diff(y, prepend=np.inf)
    return np.where(increases < 0, np.median(increases), increases)


def river_alerts(kind: Callable[[], Any], feed: Feed, y: Series) -> list[int]:
    detector, raised = kind(), []
    for t, x in enumerate(for_peers(feed, y).tolist()):
        detector.update(x)
        if detector.drift_detected:
            raised.append(t)
    return raised


def stl_and_pelt(feed: Feed, y: Series) -> list[int]:
    """Take off any cycle, and search the rest. The noise is what a smooth trend leaves of that."""
    y, period = for_peers(feed, y), feed.period or 100
    jump = period // 10 + 1  # STL interpolates between fits that are this far apart
    parts = STL(y, period, SMOOTHED_CYCLES, trend_jump=jump, low_pass_jump=jump).fit()
    seasonal = parts.seasonal if feed.period else 0
    scaled = (y - seasonal - y.mean()) / np.std(y - seasonal - parts.trend)
    return list(ruptures.KernelCPD("linear").fit_predict(scaled, pen=PELT_PENALTY)[:-1])


DETECTORS: dict[str, Callable[[Feed, Series], list[int]]] = {
    "`adaptive`": partial(own_alerts, fp.Adaptive()),
    "`auto`": partial(own_alerts, fp.Auto()),
    "ADWIN": partial(river_alerts, ADWIN),
    "Page-Hinkley": partial(river_alerts, PageHinkley),
    "STL and PELT": stl_and_pelt,
}


def cell(detect: Callable[[Feed, Series], list[int]], feed: Feed, seed: int) -> str:
    changes = place_changes(np.random.default_rng([seed, 0]))
    on = np.searchsorted(changes, TICKS, "right") % 2.0
    calm, changed = (feed.draw(np.random.default_rng([seed, 1]), level) for level in (0 * on, on))
    false, found = sum(index >= LEARNING for index in detect(feed, calm)), detect(feed, changed)
    if detect is stl_and_pelt:  # which sees the whole feed, and so has no delay
        return f"{false:,} / {accuracy(changes, found, margin=WITHIN).recall:.0%}"
    score = timeliness(changes, found, within=WITHIN)
    delay = f"{score.median_delay:.0f}" if score.caught else "-"
    return f"{false:,} / {score.caught:.0%} / {delay}"


def main(names: list[str]) -> None:
    print(f"False alerts in {LENGTH - LEARNING:,} / caught within {WITHIN} / median delay\n")
    print("| Feed |", " | ".join(names), "|")
    print("|---" * (len(names) + 1) + "|")
    for seed, (title, feed) in enumerate(FEEDS.items()):
        cells = (cell(DETECTORS[name], feed, seed) for name in names)
        print(f"| {title} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main([name for name in DETECTORS if name.strip("`") in sys.argv[1:]] or list(DETECTORS))
