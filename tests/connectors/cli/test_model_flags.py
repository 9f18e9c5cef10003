import pytest
from command import invoke, records, run, segmentations
from feeds import STEP, events_in

STEPS = "\n".join(map(str, [0] * 30 + [9] * 20 + [0] * 40))


def segmented(*flags, stdin=STEPS):
    (result,) = segmentations(invoke("segment", "-", *flags, stdin=stdin).stdout).values()
    return result


def test_flags_override_a_model_file(tmp_path):
    (tmp_path / "m.toml").write_text("sigma = 2\npenalty = 5000")
    output = invoke(
        "segment", "-", "--model", tmp_path / "m.toml", "--penalty", 9, stdin=STEP
    ).stdout
    model = segmentations(output)["default"]["model"]
    assert (model["sigma"], model["penalty"]) == (2, 9)


@pytest.mark.parametrize(
    ("flags", "kind"),
    [
        ((), "adaptive"),
        (("--horizon", 100), "adaptive"),
        (("--kind", "auto", "--horizon", 100), "auto"),
        (("--period", "none", "--penalty", 30), "adaptive"),
        (("--no-counter",), "adaptive"),
        (("--penalty", 9), "mean"),
        (("--phi", 0.1), "drift"),
        (("--center", 0), "variance"),
        (("--size", 3), "negbin"),
        (("--sigma", 1, "--sigma-method", "sd", "--min-size", 3), "mean"),
        (("--axis", "index"), "linear"),
        (("--axis", "index", "--sigma", 1, "--min-size", 3), "linear"),
        (("--min-sigma", 0.5), "meanvar"),
    ],
)
def test_the_flags_tell_the_kind(flags, kind):
    assert segmented(*flags)["model"]["kind"] == kind


@pytest.mark.parametrize(
    ("flags", "key", "value"),
    [
        (("--aspects", "stuck, level"), "aspects", ["level", "stuck"]),
        (("--period", 12), "period", 12),
        (("--timezone", "Asia/Tokyo"), "timezone", "Asia/Tokyo"),
        (("--counter",), "counter", True),
    ],
)
def test_a_flag_of_adaptive_sets_its_key(flags, key, value):
    model = segmented(*flags, stdin="\n".join(map(str, range(90))))["model"]
    assert (model["kind"], model[key]) == ("adaptive", value)


@pytest.mark.parametrize(("direction", "index"), [("up", 30), ("down", 50)])
def test_direction_filters_events_only(direction, index):
    output = run("replay", "-", "--sigma", 1, "--direction", direction, stdin=STEPS).stdout
    assert {event["index"] for event in events_in(output)} == {index}
    assert segmentations(output)["default"]["changepoints"] == [30, 50]


def test_a_preset_gives_states_in_every_format():
    flags = ("--preset", "updown", "--gap", 10, "--sigma", 1)
    segments = segmented(*flags)["segments"]
    assert [(s["state"], s["forced"]) for s in segments] == [
        ("low", False),
        ("high", True),
        ("low", True),
    ]
    text = invoke("replay", "-", *flags, "--format", "text", stdin=STEPS).stdout
    assert "high (forced)" in text
    assert "▁" in text and "█" in text
    assert 'label="up\\npenalty\\ngap 10"' in invoke("graph", *flags).stdout


def test_joined_columns_name_the_one_that_moved():
    data = "a,b\n" + "\n".join(f"1,{line}" for line in STEPS.split())
    flags = ("-", "--column", "a", "--column", "b", "--sigma", 1)
    event = records(invoke("replay", *flags, stdin=data).stdout)[0]
    assert (event["before"], event["after"], event["shares"]) == ([1, 0], [1, 9], {"a": 0, "b": 1})
    assert (
        "b: level rose from 0 to 9  (b 100%, "
        in invoke("replay", *flags, "--format", "text", stdin=data).stdout
    )


def test_min_shift_filters_events_only():
    output = records(invoke("replay", "-", "--sigma", 1, "--min-shift", 10, stdin=STEPS).stdout)
    assert [(r["kind"], r["changepoints"]) for r in output] == [("segmentation", [30, 50])]


@pytest.mark.parametrize(
    ("arguments", "stdin", "status", "message"),
    [
        (("segment", "-", "--gap", 1), STEPS, 2, "give --preset too"),
        (("segment", "-", "--kind", "auto", "--sigma", 1), STEPS, 2, "use --kind mean"),
        (("segment", "-", "--kind", "poisson", "--sigma", 1), STEPS, 2, "unknown key 'sigma'"),
        (("segment", "-", "--kind", "poisson"), "1\n-2", 1, "index 1: the count -2 is negative"),
        (("segment", "-", "--preset", "segments", "--count", 3), "1\n2", 1, "too short"),
        (("replay", "-", "--preset", "segments", "--count", 3), "1\n2", 1, "too short"),
        (("segment", "-", "--min-sigma", 0), STEPS, 2, "min_sigma must be above 0"),
        (("segment", "-", "--kind", "linear", "--preset", "updown"), STEPS, 2, "takes no graph"),
        (("simulate", "--slopes", 1), "", 2, "slopes is for linear"),
        (("segment", "-", "--period", "daily"), STEPS, 2, "period must be a duration"),
        (("segment", "-", "--period", 1), STEPS, 2, "period must be"),
        (("replay", "-", "--timezone", "Mars/Base"), STEPS, 2, "timezone must be the name"),
        (("watch", "-", "--aspects", "level,shape"), STEPS, 2, "each of aspects must be one of"),
        (("segment", "-", "--period", "1d", "--sigma", 1), STEPS, 2, "finds sigma for itself"),
        (("segment", "-", "--counter", "--axis", "time"), STEPS, 2, "--axis is for linear"),
        (("segment", "-", "--kind", "auto", "--counter"), STEPS, 2, "unknown key 'counter'"),
        (("estimate", "-"), "1\n2", 1, "too few"),
        (("graph",), "", 2, "has no graph"),
        (("simulate", "--kind", "poisson", "--phi", 0.5), "", 2, "phi is for drift"),
    ],
)
def test_an_error_gets_one_clear_line(arguments, stdin, status, message):
    assert message in invoke(*arguments, stdin=stdin, status=status).stderr
