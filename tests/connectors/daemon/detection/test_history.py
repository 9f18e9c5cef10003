"""Streams learn from batches of history, and report no change that those hold."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

import fpopstream as fp
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.daemon.config.rules import Rule
from fpopstream.connectors.daemon.detection.restore import restore_streams
from fpopstream.connectors.daemon.detection.streams import Streams
from fpopstream.connectors.store.opening import open_store

MODELS = {"default": None, "no warm-up": fp.Mean(sigma=1, penalty=30)}


class Reports(Sink, list):
    def send(self, results):
        self.extend(report for _, report in results)

    def events(self):
        return [(e.kind, e.index) for e in self if isinstance(e, fp.Event)]


def steps(length, *places):
    values = np.random.default_rng(0).normal(size=length)
    values += 20 * np.searchsorted(places, range(length), "right")
    return Batch(["a"] * length, values, [None] * length, np.ones(length))


def history(batch):
    return replace(batch, is_history=True)


@contextmanager
def running(store, model, reports, silent_after=None):
    with open_store(str(store)) as opened:
        streams = Streams([Rule("*", model, {})], reports, opened, None, silent_after)
        assert restore_streams(streams, opened) == set()
        yield streams
        streams.journal.write()
        opened.commit({})


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    ("past", "history_end", "live"),
    [(300, 500, 700), (480, 500, 700), (50, 100, 700), (50, 100, 150), (50, 100, 100)],
)
def test_only_the_live_change_is_reported(store, model, restarts, past, history_end, live):
    """A history of 100 values ends within the default model's warm-up."""
    feed, reports = steps(1000, past, live), Reports()
    parts = [history(feed[:70]), history(feed[70:history_end]), feed[history_end : history_end + 5]]
    parts.append(feed[history_end + 5 :])
    for run in [[part] for part in parts] if restarts else [parts]:
        with running(store, model, reports) as streams:
            for part in run:
                streams.feed(part, None)
    with running(store, model, reports) as streams:
        streams.end_all()
    assert reports.events() == [("detected", live), ("confirmed", live)]
    assert reports[-1].changepoints == [past, live]
    with open_store(str(store)) as opened:
        stored = [(event.kind, event.index) for _, event in opened.events((), (), None, None)]
    assert stored == reports.events()


def test_a_stream_that_ends_within_its_warm_up_reports_nothing_of_its_history(store):
    with running(store, None, reports := Reports()) as streams:
        streams.feed(history(steps(100, 50)), None)
        streams.end_all()
    assert (reports.events(), reports[-1].changepoints) == ([], [50])


def test_a_stream_can_go_silent_only_once_it_has_been_live(store):
    feed, reports = steps(20), Reports()
    for batch, expected in (
        (history(feed[:5]), []),
        (history(feed[5:10]), []),
        (feed[10:], [("silent", 20)]),
    ):
        with running(store, None, reports, silent_after=1) as streams:
            streams.feed(batch, None)
            streams.report_silence(np.inf)
        assert reports.events() == expected
