"""A sink's table chooses its results, and a change that has passed is followed to its end."""

import json

import pytest
from command import invoke, records

import fpopstream as fp
from fpopstream.connectors.core.result_filter import FilterSettings
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.sinks.filtered import FilteredSink

LEVELS = {"pump": (0, 9, 0), "fan": (0, 3, 3)}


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
    class Collector(Sink):
        def send(self, results):
            got.extend((result.kind, result.report.id) for result in results)

    got, sink = [], FilteredSink(Collector(), FilterSettings(min_sigmas=4))
    history = [("detected", 1, 5), ("detected", 2, 1), ("detected", 3, 1), ("moved", 3, 6)]
    history += [("retracted", 1, 1), ("retracted", 2, 9), ("confirmed", 3, 2), ("retracted", 7, 0)]
    for kind, id, size in history:
        sink.send([Result("a", fp.Event(kind, id, 9, None, 9, 0, size, None, False, size))])
    assert got == [
        ("detected", 1),
        ("moved", 3),
        ("retracted", 1),
        ("confirmed", 3),
        ("retracted", 7),
    ]
