"""A store that a released version wrote. Every later version must open it and go on.

Never write that file again. For a new schema, add one: `watch` the first 410 of FEED with FLAGS.
"""

import json
import shutil
from pathlib import Path

import pytest
from command import MODEL, invoke, records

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


@pytest.mark.parametrize("version", [1])
def test_a_saved_store_goes_on(version, tmp_path):
    store = shutil.copy(Path(__file__).parent / "saved" / f"store-{version}.db", tmp_path)

    def confirmed():
        events = records(invoke("events", store, "--kind", "confirmed").stdout)
        return sorted((e["stream"], e["id"], e["index"], e["time"]) for e in events)

    def expected(*changes):
        return [(name, k, t, t) for name in ("fan", "pump") for k, t in enumerate(changes, 1)]

    assert confirmed() == expected(70, 140)
    for event in records(invoke("events", store).stdout):
        assert list(event.items())[-6:] == [(name, None) for name in NEW_FIELDS]
    assert "pump #1 at 70 (70): 0.4286 -> 9 " in invoke("events", store, "--format", "text").stdout
    invoke("watch", "-", "--store", store, *FLAGS, stdin="\n".join(FEED[200:]))  # with some repeats
    assert confirmed() == expected(70, 140, 210, 280, 350)
