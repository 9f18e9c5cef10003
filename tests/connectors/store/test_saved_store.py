"""A store that a released version wrote. Every later version must open it and go on.

Never write that file again. For a new schema, add one: `watch` the first 410 of FEED with FLAGS.
The stores named old-* were written likewise, with other flags, when the default was `auto`.
"""

import json
import shutil
from pathlib import Path

import pytest
from command import MODEL, invoke, records, run, segmentations

FLAGS = ("--kind", "mean", *MODEL)
NEW_FIELDS = (
    "slope_before",
    "slope_after",
    "spread_before",
    "spread_after",
    "aspect",
    "description",
)
FEED = [
    json.dumps(
        {"stream": name, "time": t, "seq": t + 1, "value": step * (t // 70 % 2) + t**3 % 7 / 7}
    )
    for t in range(400)
    for name, step in (("pump", 9), ("fan", -5))
]


@pytest.mark.parametrize("version", [1, 2])
def test_a_saved_store_goes_on(version, tmp_path):
    store = shutil.copy(Path(__file__).parent / "saved" / f"store-{version}.db", tmp_path)

    def confirmed():
        events = records(invoke("events", store, "--kind", "confirmed").stdout)
        return sorted((e["stream"], e["id"], e["index"], e["time"]) for e in events)

    def expected(*changes):
        return [(name, k, t, t) for name in ("fan", "pump") for k, t in enumerate(changes, 1)]

    assert confirmed() == expected(70, 140)
    if version == 1:
        for event in records(invoke("events", store).stdout):
            assert list(event.items())[-6:] == [(name, None) for name in NEW_FIELDS]
        text = invoke("events", store, "--format", "text").stdout
        assert "pump #1 at 70 (70): 0.4286 -> 9 " in text
    invoke("watch", "-", "--store", store, *FLAGS, stdin="\n".join(FEED[200:]))  # with some repeats
    assert confirmed() == expected(70, 140, 210, 280, 350)


def old_store(name, folder):
    return shutil.copy(Path(__file__).parent / "saved" / f"old-{name}.db", folder)


@pytest.mark.parametrize(
    ("name", "flags", "new_kind"),
    [
        ("default", (), "adaptive"),
        ("default", ("--kind", "auto"), "auto"),
        ("horizon", ("--horizon", 1e5), "adaptive"),
    ],
)
def test_streams_of_the_old_default_carry_on_as_auto(name, flags, new_kind, tmp_path):
    arguments = "watch", "-", "--store", old_store(name, tmp_path), *flags
    invoke(*arguments, stdin="\n".join(FEED[410:500]))
    newcomer = [line.replace("pump", "valve") for line in FEED[::2]]
    results = segmentations(run(*arguments, stdin="\n".join(FEED[500:] + newcomer)).stdout)
    kinds = {stream: result["model"]["kind"] for stream, result in results.items()}
    assert kinds == {"pump": "auto", "fan": "auto", "valve": new_kind}
    assert results["pump"]["changepoints"] == [70, 140, 210, 280, 350]


@pytest.mark.parametrize(
    ("flags", "kind", "observations"),
    [
        (("--horizon", 1e6), "adaptive", 195),
        (("--period", 70), "adaptive", 195),
        (("--direction", "up"), "auto", 400),
    ],
)
def test_only_a_new_model_ends_a_stream_of_the_old_default(flags, kind, observations, tmp_path):
    store = old_store("default", tmp_path)
    done = invoke("watch", "-", "--store", store, *flags, stdin="\n".join(FEED[410:]))
    result = segmentations(done.stdout)["pump"]
    assert (result["model"]["kind"], result["observations"]) == (kind, observations)


def test_a_stream_that_named_auto_does_not_pass_for_the_default(store):
    invoke("watch", "-", "--store", store, "--kind", "auto", stdin=FEED[0])
    assert "starts afresh" in invoke("watch", "-", "--store", store, "--check").stderr
