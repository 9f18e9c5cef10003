import json
import tomllib

import pytest
from command import invoke, records, segmentations
from pytest import approx

import fpopstream as fp

STEPS = "\n".join(map(str, [0] * 30 + [9] * 20 + [0] * 40))


def segmented(*flags, stdin=STEPS):
    (result,) = segmentations(invoke("segment", "-", *flags, stdin=stdin).stdout).values()
    return result


@pytest.mark.parametrize(
    "kind", ["variance", "poisson", "exponential", "negbin", "drift", "meanvar"]
)
def test_each_kind_is_simulated_and_found(kind):
    data = invoke("simulate", "--kind", kind, "--at", "300,700").stdout
    assert segmented("--kind", kind, "--horizon", 1e6, stdin=data)["changepoints"] == approx(
        [300, 700], abs=12
    )


@pytest.mark.parametrize(("command", "function"), [("segment",) * 2, ("path", "penalty_path")])
def test_workers_reach_the_library(command, function, monkeypatch):
    given, real = [], getattr(fp, function)

    def recording(*arguments, **keys):
        given.append(keys["workers"])
        return real(*arguments, **keys)

    monkeypatch.setattr(fp, function, recording)
    outputs = [invoke(command, "-", *flags, stdin=STEPS).stdout for flags in ([], ["--workers", 3])]
    assert given == [None, 3]
    assert outputs[0] == outputs[1] != ""


def test_choosing_the_penalty(tmp_path):
    assert segmented("--changes", 1, "--sigma", 1)["changepoints"] == [50]
    assert segmented("--select", "birge-massart", "--sigma", 1)["tried"] == [1, 3]
    more, fewer = records(
        invoke("path", "-", "--sigma", 1, "--plot", tmp_path / "p.png", stdin=STEPS).stdout
    )
    assert (more["changepoints"], fewer["changepoints"]) == ([30, 50], [])
    assert more["high"] == fewer["low"] == approx(fewer["cost"] / 2)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (("--kind", "drift", "--sigma", 2), {"kind": "drift", "sigma": 2, "phi": 0.5}),
        (("--sigma", 2), {"kind": "mean", "sigma": 2}),
        (("--outliers", 0.01), {"kind": "mean", "outlier_cap": 9}),
    ],
)
def test_estimate_prints_a_model_that_finds_the_changes(flags, expected, tmp_path):
    data = invoke("simulate", "-n", 10_000, "--truth", tmp_path / "truth", *flags).stdout
    keys = tomllib.loads(invoke("estimate", "-", stdin=data).stdout)
    assert {key: keys[key] for key in expected} == approx(expected, abs=0.1)
    found = fp.segment([float(line) for line in data.split()[1:]], keys).changepoints
    assert found == approx(json.loads((tmp_path / "truth").read_text())["changepoints"], abs=3)


@pytest.mark.parametrize("command", ["segment", "path"])
def test_refused_data_is_named_by_file_stream_and_index(command, tmp_path):
    file = tmp_path / "counts.csv"
    file.write_text("good,bad\n3,4\n1,2\n5,-1\n2,6\n")
    errors = invoke(command, file, "--kind", "poisson", status=1).stderr
    assert f"{file}, stream bad: index 2: " in errors


@pytest.mark.parametrize("command", ["segment", "path"])
def test_a_refused_stream_does_not_hold_up_the_others(command):
    table = "bad,good,worse\n3,4,-5\n1,2,7\n-1,9,1\n2,6,3\n"
    done = invoke(command, "-", "--kind", "poisson", stdin=table, status=1)
    assert {record["stream"] for record in records(done.stdout)} == {"good"}
    assert "stream bad: index 2" in done.stderr and "stream worse: index 0" in done.stderr


def test_estimate_speaks_of_wander_only_where_it_matters():
    for kind, wanders in (("mean", False), ("drift", True)):
        data = invoke("simulate", "--kind", kind).stdout
        assert ("Wander of the level" in invoke("estimate", "-", stdin=data).stdout) == wanders


def test_path_says_that_a_penalty_has_no_effect():
    assert "--penalty has no effect" in invoke("path", "-", "--penalty", 5, stdin=STEPS).stderr


def test_segment_refuses_a_sink_that_would_get_nothing(flow_csv):
    done = invoke("segment", flow_csv, "--emit", "alertmanager+http://127.0.0.1:1", status=2)
    assert "segment raises no events for an Alertmanager; use replay" in done.stderr
