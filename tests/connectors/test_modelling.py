"""The commands and flags that choose and describe models."""

import json
import tomllib

import pytest
from command import records, run, segmentations
from pytest import approx

import fpopstream as fp

STEPS = "\n".join(map(str, [0] * 30 + [9] * 20 + [0] * 40))


def segmented(*flags, stdin=STEPS):
    (result,) = segmentations(run("segment", "-", *flags, stdin=stdin).stdout).values()
    return result


@pytest.mark.parametrize("kind", ["variance", "poisson", "exponential", "negbin", "drift"])
def test_each_kind_is_simulated_and_found(kind):
    data = run("simulate", "--kind", kind, "--at", "300,700").stdout
    assert segmented("--kind", kind, "--horizon", 1e6, stdin=data)["changepoints"] == approx(
        [300, 700], abs=12
    )


@pytest.mark.parametrize(
    ("flags", "kind"),
    [
        ((), "auto"),
        (("--horizon", 100), "auto"),
        (("--penalty", 9), "mean"),
        (("--phi", 0.1), "drift"),
        (("--center", 0), "variance"),
        (("--size", 3), "negbin"),
    ],
)
def test_the_flags_tell_the_kind(flags, kind):
    assert segmented(*flags)["model"]["kind"] == kind


def test_a_preset_gives_states_in_every_format():
    flags = ("--preset", "updown", "--gap", 10, "--sigma", 1)
    segments = segmented(*flags)["segments"]
    assert [(s["state"], s["forced"]) for s in segments] == [
        ("low", False),
        ("high", True),
        ("low", True),
    ]
    text = run("replay", "-", *flags, "--format", "text", stdin=STEPS).stdout
    assert "high (forced)" in text
    assert "▁" in text and "█" in text
    assert 'label="up\\npenalty\\ngap 10"' in run("graph", *flags).stdout


def test_joined_columns_name_the_one_that_moved():
    data = "a,b\n" + "\n".join(f"1,{line}" for line in STEPS.split())
    flags = ("-", "--column", "a", "--column", "b", "--sigma", 1)
    event = records(run("replay", *flags, stdin=data).stdout)[0]
    assert (event["before"], event["after"], event["shares"]) == ([1, 0], [1, 9], {"a": 0, "b": 1})
    assert (
        "[1, 0] -> [1, 9], b 100%" in run("replay", *flags, "--format", "text", stdin=data).stdout
    )


def test_choosing_the_penalty(tmp_path):
    assert segmented("--changes", 1, "--sigma", 1)["changepoints"] == [50]
    assert segmented("--select", "birge-massart", "--sigma", 1)["tried"] == [1, 3]
    more, fewer = records(
        run("path", "-", "--sigma", 1, "--plot", tmp_path / "p.png", stdin=STEPS).stdout
    )
    assert (more["changepoints"], fewer["changepoints"]) == ([30, 50], [])
    assert more["high"] == fewer["low"] == approx(fewer["cost"] / 2)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_min_shift_filters_events_only():
    output = records(run("replay", "-", "--sigma", 1, "--min-shift", 10, stdin=STEPS).stdout)
    assert [(r["kind"], r["changepoints"]) for r in output] == [("segmentation", [30, 50])]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (("--kind", "drift", "--sigma", 2), {"kind": "drift", "sigma": 2, "phi": 0.5}),
        (("--sigma", 2), {"kind": "mean", "sigma": 2}),
        (("--outliers", 0.01), {"kind": "mean", "outlier_cap": 9}),
    ],
)
def test_estimate_prints_a_model_that_finds_the_changes(flags, expected, tmp_path):
    data = run("simulate", "-n", 10_000, "--truth", tmp_path / "truth", *flags).stdout
    keys = tomllib.loads(run("estimate", "-", stdin=data).stdout)
    assert {key: keys[key] for key in expected} == approx(expected, abs=0.1)
    found = fp.segment([float(line) for line in data.split()[1:]], keys).changepoints
    assert found == approx(json.loads((tmp_path / "truth").read_text())["changepoints"], abs=3)


@pytest.mark.parametrize(
    ("arguments", "stdin", "status", "message"),
    [
        (("segment", "-", "--gap", 1), STEPS, 2, "give --preset too"),
        (("segment", "-", "--kind", "auto", "--sigma", 1), STEPS, 2, "use --kind mean"),
        (("segment", "-", "--kind", "poisson", "--sigma", 1), STEPS, 2, "unknown key 'sigma'"),
        (("segment", "-", "--kind", "poisson"), "1\n-2", 1, "index 1: the count -2 is negative"),
        (("segment", "-", "--preset", "segments", "--count", 3), "1\n2", 1, "too short"),
        (("replay", "-", "--preset", "segments", "--count", 3), "1\n2", 1, "too short"),
        (("estimate", "-"), "1\n2", 1, "too few"),
        (("graph",), "", 2, "has no graph"),
        (("simulate", "--kind", "poisson", "--phi", 0.5), "", 2, "phi is for drift"),
    ],
)
def test_a_fault_gets_one_clear_line(arguments, stdin, status, message):
    assert message in run(*arguments, stdin=stdin, status=status).stderr


@pytest.mark.parametrize("command", ["segment", "path"])
def test_refused_data_is_named_by_file_stream_and_index(command, tmp_path):
    file = tmp_path / "counts.csv"
    file.write_text("good,bad\n3,4\n1,2\n5,-1\n2,6\n")
    errors = run(command, file, "--kind", "poisson", status=1).stderr
    assert f"{file}, stream bad: index 2: " in errors


@pytest.mark.parametrize("command", ["segment", "path"])
def test_a_refused_stream_does_not_hold_up_the_others(command):
    table = "bad,good,worse\n3,4,-5\n1,2,7\n-1,9,1\n2,6,3\n"
    done = run(command, "-", "--kind", "poisson", stdin=table, status=1)
    assert {record["stream"] for record in records(done.stdout)} == {"good"}
    assert "stream bad: index 2" in done.stderr and "stream worse: index 0" in done.stderr


def test_estimate_speaks_of_wander_only_where_it_matters():
    for kind, wanders in (("mean", False), ("drift", True)):
        data = run("simulate", "--kind", kind).stdout
        assert ("Wander of the level" in run("estimate", "-", stdin=data).stdout) == wanders


def test_path_says_that_a_penalty_has_no_effect():
    assert "--penalty has no effect" in run("path", "-", "--penalty", 5, stdin=STEPS).stderr
