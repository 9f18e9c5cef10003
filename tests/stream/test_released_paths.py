"""Pickles that a released version wrote must open in every later one.

Never write these files again. For a new release, run this file under that release, with a name for
the new pickle as its argument. Use the lowest allowed numpy, whose arrays every later one can read.
"""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

import fpopstream as fp
from fpopstream import scoring
from fpopstream.connectors.river import FPOP

FOLDER = Path(__file__).parent / "pickles"
SERIES = [2.0 + 9 * (t // 20 % 2) + t * 7 % 5 / 8 for t in range(80)]
CUT = 45  # a change is detected by here, and not yet confirmed
GRAPH = fp.Graph([fp.Edge("a", "a", "std", penalty=30)], bounds={"a": [0, 20]}, stay=True)
MODELS = [
    fp.Auto(horizon=50),
    fp.Drift(phi=0.5),
    fp.Exponential(),
    fp.Mean(sigma=1, graph=GRAPH),
    fp.Multivariate(sigma=[1, 2]),
    fp.NegBin(size=3),
    fp.Poisson(min_size=2),
    fp.Variance(center=0),
]


def examples():
    """An instance of every class that a caller can pickle."""
    model = fp.Mean(sigma=1, penalty=20)
    detector, adapter = fp.Detector(model), FPOP(model, on="confirmed")
    events = detector.update_many(SERIES[:CUT])
    for value in SERIES[:CUT]:
        adapter.update(value)
    return {
        "values": [
            *MODELS,
            *events,
            fp.penalty_path(SERIES, model, 10, 40),
            scoring.accuracy([20], [21]),
            scoring.timeliness([20], events),
        ],
        "errors": [fp.DataError("bad", 3), fp.ModelError("bad"), fp.StateError("bad")],
        "result": fp.segment(SERIES, model, trace=True, times=range(100, 180)),
        "simulation": fp.simulate(5, sigma=0, changepoints=[2]),
        "stats": detector.stats,
        "detector": detector,
        "adapter": adapter,
    }


def later_examples():
    """Likewise, of what 0.2.0 added. The default model may improve, so its results are counted."""
    dates = [f"2025-03-01T10:{t // 60:02}:{t % 60:02}Z" for t in range(80)]
    detector = fp.Detector(warmup=20)
    detector.update_many(SERIES[:CUT], dates[:CUT])
    return {
        "models": [fp.Adaptive(period=7), fp.Linear(axis="time"), fp.MeanVar()],
        "warning": fp.DataWarning("gaps"),
        "results": [
            fp.segment(SERIES, times=dates),
            fp.segment(SERIES, fp.Linear(sigma=1, axis="time"), times=dates),
            detector.segmentation(),
        ],
        "detector": detector,
    }


def without_new_fields(item):
    """The first release had none of these fields, so its results come back with None there."""
    if isinstance(item, list):
        return list(map(without_new_fields, item))
    if isinstance(item, fp.Event):
        return replace(item, aspect=None, description=None)
    if isinstance(item, fp.Segment):
        return replace(item, aspect=None, sigmas=None, evidence=None)
    if isinstance(item, fp.PathStep):
        segments = without_new_fields(item.segmentation.segments)
        return replace(item, segmentation=replace(item.segmentation, segments=segments))
    return item


@pytest.fixture(params=sorted(FOLDER.glob("*.pickle")), ids=lambda path: path.stem)
def path(request):
    return request.param


def test_released_values_equal_todays(path):
    old, new = pickle.loads(path.read_bytes()), examples()
    assert without_new_fields(old["values"]) == without_new_fields(new["values"])
    assert [(type(e), str(e)) for e in old["errors"]] == [(type(e), str(e)) for e in new["errors"]]
    assert without_new_fields(old["result"].segments) == without_new_fields(new["result"].segments)
    assert np.array_equal(old["result"].fitted(), new["result"].fitted())
    assert np.array_equal(old["result"].trace.objective, new["result"].trace.objective)
    assert old["simulation"].values.tolist() == [0, 0, 3, 3, 3]
    assert old["stats"].observations == CUT


def test_released_detectors_go_on(path):
    old, new = pickle.loads(path.read_bytes()), examples()
    assert old["detector"].update_many(SERIES[CUT:]) == new["detector"].update_many(SERIES[CUT:])
    for value in SERIES[CUT:]:
        flags = []
        for adapter in (old["adapter"], new["adapter"]):
            adapter.update(value)
            flags.append((adapter.drift_detected, adapter.warning_detected, adapter.events))
        assert flags[0] == flags[1]


def test_what_a_later_release_added_goes_on_too():
    paths = sorted(set(FOLDER.glob("*.pickle")) - {FOLDER / "0.1.0.pickle"})
    assert paths
    for old in (pickle.loads(path.read_bytes())["later"] for path in paths):
        assert old["models"] == later_examples()["models"]
        assert type(old["warning"]) is fp.DataWarning
        for result in old["results"]:
            assert result.segments[0].start_time == "2025-03-01T10:00:00Z"
            assert len(result.fitted()) == result.observations
        assert old["results"][1].changepoints == [20, 40, 60]
        old["detector"].update_many(SERIES[CUT:])
        assert old["detector"].segmentation().observations == len(SERIES)


@pytest.mark.parametrize("module", ["_detector\nDetector", "_graph\nEdge", "_models\nMean"])
def test_an_old_path_is_found_before_the_package_has_been_imported(module):
    data = f"cfpopstream.{module}\n.".encode()
    code = f"import pickle; print(pickle.loads({data!r}).__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        module.split()[1]
    ]


if __name__ == "__main__":
    with open(FOLDER / f"{sys.argv[1]}.pickle", "xb") as file:
        pickle.dump(examples() | {"later": later_examples()}, file)
