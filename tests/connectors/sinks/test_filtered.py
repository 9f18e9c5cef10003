"""A sink's table chooses its results, and a change that has passed is followed to its end."""

import json

import pytest
from command import invoke, records

import fpopstream as fp
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.settings.result_filter import FilterSettings
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.sinks.filtered import FilteredSink
from fpopstream.connectors.store.opening import open_store

LEVELS = {"pump": (0, 9, 0), "fan": (0, 3, 3)}


class Collector(list, Sink):
    def send(self, results):
        self.extend((result.kind, result.report.id) for result in results)


def event(kind, id, size):
    return fp.Event(kind, id, 9, None, 9, 0, size, None, False, size)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, {("pump", 50), ("pump", 100), ("fan", 50)}),
        ({"streams": "f*"}, {("fan", 50)}),
        ({"direction": "down"}, {("pump", 100)}),
        ({"min_sigmas": 5}, {("pump", 50), ("pump", 100)}),
        ({"aspects": ["trend", "spread"]}, set()),
    ],
)
def test_a_sink_gets_only_what_its_table_chooses(tmp_path, keys, expected):
    config = {
        "sources": [{"file": "-"}],
        "streams": [{"match": "*", "model": {"sigma": 1, "penalty": 20}}],
        "sinks": [{"file": "out", "kinds": "confirmed", **keys}],
    }
    (tmp_path / "c.json").write_text(json.dumps(config))
    lines = (f"{name} {levels[t // 50]}\n" for t in range(150) for name, levels in LEVELS.items())
    invoke("watch", "--config", tmp_path / "c.json", stdin="".join(lines))
    got = records((tmp_path / "out").read_text())
    assert {(r["kind"], r["stream"], r["index"]) for r in got} == {
        ("confirmed", *e) for e in expected
    }


def test_a_change_that_has_passed_is_closed_although_it_has_shrunk():
    sink = FilteredSink(got := Collector(), FilterSettings(min_sigmas=4))
    history = [("detected", 1, 5), ("detected", 2, 1), ("detected", 3, 1), ("moved", 3, 6)]
    history += [("retracted", 1, 1), ("retracted", 2, 9), ("confirmed", 3, 2), ("retracted", 7, 0)]
    for kind, id, size in history:
        sink.send([Result("a", event(kind, id, size))])
    assert got == [
        ("detected", 1),
        ("moved", 3),
        ("retracted", 1),
        ("confirmed", 3),
        ("retracted", 7),
    ]


def test_a_change_that_grows_is_reported_whatever_the_default_kinds():
    sink = FilteredSink(got := Collector(), FilterSettings(min_sigmas=4), ("detected", "retracted"))
    for kind, size in ("detected", 1), ("moved", 2), ("moved", 5), ("moved", 6), ("retracted", 0):
        sink.send([Result("a", event(kind, 1, size))])
    assert got == [("moved", 1), ("retracted", 1)]


def test_a_restart_remembers_which_changes_have_passed(store):
    earlier = ("detected", 1, 5), ("detected", 2, 1), ("detected", 3, 5), ("confirmed", 3, 5)
    sink = FilteredSink(got := Collector(), FilterSettings(min_sigmas=4))
    with open_store(str(store)) as opened:
        opened.add_events(("a", event(*each), None) for each in earlier)
        opened.commit({})
        assert [each.id for _, each in opened.open_changes()] == [1, 2]
        sink.recall(opened.open_changes())
    sink.send([Result("a", event("confirmed", 1, 2)), Result("a", event("retracted", 2, 1))])
    assert got == [("confirmed", 1)]
