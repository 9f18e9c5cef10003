"""`estimate` tells cycles, counters, trends and changing noise from steps and random walks."""

import tomllib

import numpy as np
import pytest
from command import invoke, run, segmentations
from pytest import approx

LENGTH = 2000
INDEX = np.arange(LENGTH)
STEPS = 4.0 * (INDEX // 400 % 2)
V = 0.03 * np.abs(INDEX - 1200)
LOUDER = np.where(INDEX < 600, 1, 3)


def noise(random):
    return random.normal(size=LENGTH)


RECORDINGS = {
    "steps": ("mean", lambda r: STEPS + noise(r)),
    "steps under heavy tails": ("mean", lambda r: 2 * STEPS + r.standard_t(3, LENGTH)),
    "a random walk": ("drift", lambda r: np.cumsum(noise(r))),
    "a noisy random walk": ("drift", lambda r: 0.2 * np.cumsum(noise(r)) + noise(r)),
    "a walk that grows noisy": ("drift", lambda r: np.cumsum(noise(r)) + LOUDER * noise(r)),
    "a ramp": ("linear", lambda r: 0.005 * INDEX + noise(r)),
    "a brief leak": ("linear", lambda r: 0.05 * np.clip(INDEX - 800, 0, 400) + noise(r)),
    "a turn far from zero": ("linear", lambda r: 1e9 + 100 * V + noise(r)),
    "a turn with spikes": ("linear", lambda r: V + noise(r) + 20 * (r.random(LENGTH) < 0.005)),
    "a turn with gaps": ("linear", lambda r: np.where(noise(r) > 1, np.nan, V + noise(r))),
    "a turn that grows noisy": ("linear", lambda r: V + LOUDER * noise(r)),
    "growing noise": ("meanvar", lambda r: LOUDER * noise(r)),
    "growing noise and steps": ("meanvar", lambda r: 2 * STEPS + LOUDER * noise(r)),
}


def column(values):
    return "\n".join(map(str, values))


@pytest.mark.parametrize("name", RECORDINGS)
def test_the_proposed_kind_suits_the_recording(name):
    kind, draw = RECORDINGS[name]
    for seed in range(5):
        output = invoke("estimate", "-", stdin=column(draw(np.random.default_rng(seed)))).stdout
        assert tomllib.loads(output)["kind"] == kind, seed


@pytest.mark.parametrize(
    ("shape", "remark", "keys"),
    [
        (("--period", "1d", "--every", "30m"), "a flat level with a daily cycle", {"period": "1d"}),
        (("--period", 37.5), "a cycle of 37.", {"period": approx(37.5, abs=0.05)}),
        (
            ("--kind", "multivariate", "--period", 50),
            "a cycle of",
            {"period": approx(50, abs=0.05)},
        ),
        (("--kind", "poisson", "--counter"), "a counter with no cycle", {"counter": True}),
    ],
    ids=["daily", "no dates", "channels", "counter"],
)
def test_a_cycle_or_a_counter_gets_the_default_with_what_it_learnt(shape, remark, keys, tmp_path):
    data = invoke("simulate", "-n", LENGTH, "--at", 1300, *shape).stdout
    reading = ("--column", "value1", "--column", "value2") if "multivariate" in shape else ()
    proposal = run("estimate", "-", *reading, stdin=data).stdout
    assert remark in proposal and tomllib.loads(proposal) == {"kind": "adaptive", **keys}
    (tmp_path / "m.toml").write_text(proposal)
    output = invoke("segment", "-", *reading, "--model", tmp_path / "m.toml", stdin=data).stdout
    (result,) = segmentations(output).values()
    assert result["changepoints"] == approx([1300], abs=3)


@pytest.mark.parametrize(
    ("level", "spread", "remark", "changes"),
    [
        (V, 1, "The feed is a trend with no cycle.", [1200]),
        (9 * (INDEX >= 1200), LOUDER, "The noise changes in size, between", [600, 1200]),
    ],
    ids=["linear", "meanvar"],
)
def test_the_proposed_model_finds_the_changes(level, spread, remark, changes, tmp_path):
    data = column(level + spread * noise(np.random.default_rng(0)))
    (tmp_path / "m.toml").write_text(proposal := run("estimate", "-", stdin=data).stdout)
    assert remark in proposal and "Spikes or repeated" not in proposal
    output = invoke("segment", "-", "--model", tmp_path / "m.toml", stdin=data).stdout
    assert segmentations(output)["default"]["changepoints"] == approx(changes, abs=25)


@pytest.mark.parametrize("axis", ["time", "index"])
def test_a_trend_under_uneven_times_gets_the_axis_that_it_follows(axis):
    random = np.random.default_rng(0)
    seconds = np.cumsum(random.integers(1, 600, LENGTH))
    # It falls, because values that only ever rise are a counter.
    values = noise(random) / 10 - (seconds / 300 if axis == "time" else INDEX)
    rows = map("{},{}".format, 1000 * (1740823200 + seconds), values)
    keys = tomllib.loads(invoke("estimate", "-", stdin=column(["time,x", *rows])).stdout)
    assert (keys["kind"], keys.get("axis", "index")) == ("linear", axis)
    assert keys["sigma"] == approx(0.1, rel=0.15)


@pytest.mark.parametrize("scale", [0, 1e-200, 1e200])
def test_the_scale_of_a_recording_does_not_matter(scale):
    values = scale * (V + noise(np.random.default_rng(0)))
    keys = tomllib.loads(invoke("estimate", "-", stdin=column(values)).stdout)
    assert keys["kind"] == ("linear" if scale else "mean")


def test_too_short_a_recording_is_not_told_to_give_keys_that_estimate_lacks():
    error = invoke("estimate", "-", stdin="1\n2\n4\n", status=1).stderr
    assert error.endswith("too few values to estimate from: 3 of the 30 that are needed\n")
