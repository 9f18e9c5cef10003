import math

import pytest
from command import MODEL, finished, invoke, run
from feeds import LEVELS, stored
from hypothesis import given, settings
from hypothesis import strategies as st
from stores import daemon, first_schema_store, messages, send, sql, write_store

from fpopstream.connectors.store import pruning
from fpopstream.connectors.store.opening import edit_store
from fpopstream.connectors.store.pruning import Cutoff, Pruning, count_old

DAY = 86_400
LIVES = [
    ["detected"],
    ["detected", "moved"],
    ["detected", "retracted"],
    ["detected", "moved", "confirmed"],
    ["confirmed"],
]


def age(store, days, where="TRUE"):
    sql(store, f"UPDATE events SET stored = stored - ? WHERE {where}", days * DAY)


def outline(store):
    return [(event["stream"], event["kind"], event["id"]) for event in stored(store)]


@st.composite
def histories(draw):
    """Interleaved events as (stream, kind, id, time)."""
    lives = [
        (stream, id, list(draw(st.sampled_from(LIVES)) if id else ["silent", "resumed"]))
        for stream in ("open", "returned", "ended", "gone")
        for id in draw(st.sets(st.integers(0, 3)))
    ]
    turns = draw(st.permutations([life for life in lives for _ in life[2]]))
    times = st.sampled_from([None, 1.0, 2.0, 3.0, 4.0])
    return [(stream, kinds.pop(0), id, draw(times)) for stream, id, kinds in turns]


@settings(max_examples=40)
@given(histories())
def test_a_change_goes_whole_once_it_is_old_and_cannot_go_on(tmp_path_factory, events):
    def stays(event):
        stream, kind, id, time = (
            [e for e in events if e[::2] == event[::2]][-1] if event[2] else event
        )
        is_live = stream == "open" or (stream == "returned" and id > 2)
        return time is None or time >= 3 or (is_live and kind in ("detected", "moved"))

    path = tmp_path_factory.mktemp("pruning") / "store"
    write_store(path, events, [("open", 0, 0), ("returned", 2, 0), ("ended", 0, 1)])
    kept = [event[:3] for event in events if stays(event)]
    with edit_store(str(path)) as store, pytest.MonkeyPatch.context() as patch:
        patch.setattr(pruning, "ROWS_PER_STEP", 3)
        assert count_old(store, Cutoff("seconds", 3)) == (len(events) - len(kept), 0)
        work = Pruning(store, Cutoff("seconds", 3))
        while work.advance(0):
            pass
        assert work.events == len(events) - len(kept)
        for stream, _, id, _ in events:
            assert store.last_id(stream) >= id
    assert outline(path) == kept


def test_age_counts_from_when_the_last_event_was_stored(store):
    events = [("a", kind, id, 5.0) for id in (1, 2) for kind in ("detected", "confirmed")]
    write_store(store, events, [("a", 0, 0), ("old", 0, 1), ("new", 0, 1)])
    age(store, 91, "number < 4")
    sql(store, "UPDATE streams SET stored = stored - ? WHERE name != 'new'", 91 * DAY)
    before = store.read_bytes()
    counts = "events: 2; ended streams: 1"
    assert counts in invoke("prune", store, "--older-than", "90d", "--dry-run").stderr
    assert store.read_bytes() == before
    assert counts in invoke("prune", store, "--older-than", "90d").stderr
    assert outline(store) == [("a", "detected", 2), ("a", "confirmed", 2)]
    assert sql(store, "SELECT name FROM streams ORDER BY name") == [("a",), ("new",)]


def test_rows_of_the_first_schema_count_from_the_migration(store):
    before, events = first_schema_store(store).read_bytes(), stored(store)
    assert "events: 0;" in invoke("prune", store, "--older-than", 0, "--dry-run").stderr
    early = sum(event["id"] == 1 for event in events)
    assert f"events: {early};" in invoke("prune", store, "--before", 100, "--dry-run").stderr
    assert store.read_bytes() == before
    invoke("prune", store, "--older-than", "1h")
    assert stored(store) == events
    invoke("prune", store, "--older-than", 0)
    assert "confirmed" not in {event["kind"] for event in stored(store)}
    invoke("backup", store, f"{store}.copy")  # which verifies the new indexes


def test_a_stream_that_was_pruned_away_carries_on_its_ids(store):
    write_store(store, [("a", "confirmed", 7, None)], [("a", 0, 1)])
    invoke("prune", store, "--older-than", 0)
    assert stored(store) == sql(store, "SELECT * FROM streams") == []
    feed = messages("a", LEVELS) + messages("b", LEVELS)
    invoke("watch", "-", *MODEL, "--store", store, stdin=feed)
    assert {(stream, id) for stream, _, id in outline(store)} == {("a", 8), ("b", 1)}


def test_names_that_have_left_take_bounded_room_and_never_reuse_an_id(store, monkeypatch):
    monkeypatch.setattr(pruning, "MAX_REMEMBERED_NAMES", 5)
    ids = {"stays": 900} | {f"s{k}": k * 7 % 50 + 1 for k in range(300)}
    for names in (["stays"], list(ids)[1:]):
        write_store(store, [(n, "confirmed", ids[n], None) for n in names], [("stays", 0, 0)])
        with edit_store(str(store)) as opened:
            assert not Pruning(opened, Cutoff("stored", math.inf)).advance(math.inf)
    assert sql(store, "SELECT count(*) FROM last_ids") == [(1 + 5 + 1,)]
    with edit_store(str(store)) as opened:
        opened.verify()
        assert all(opened.last_id(name) >= id for name, id in ids.items())
        assert opened.last_id("new") == 50


def test_pruning_beside_a_daemon_keeps_its_open_change(store):
    write_store(store, [("old", "confirmed", id, None) for id in range(1, 3000)])
    with daemon(store) as process:
        assert "stop the process" in invoke("prune", store, "--vacuum", status=1).stderr
        assert "events: 2999;" in run("prune", store, "--older-than", 0).stderr
        send(process, messages("old", LEVELS))
        process.stdin.close()
        finished(process)
    assert outline(store)[:2] == [("first", "detected", 1), ("old", "detected", 3000)]
    size = store.stat().st_size
    invoke("prune", store, "--vacuum")
    assert store.stat().st_size < size / 5


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "give either"),
        (("--older-than", "1d", "--before", 5), "give either"),
        (("--older-than", "-1"), "not a duration"),
        (("--before", "soon"), "not a number"),
        (("--vacuum", "--dry-run"), "does not go with"),
    ],
)
def test_unclear_flags_are_refused(store, flags, message):
    assert message in invoke("prune", store, *flags, status=2).stderr


def test_a_missing_store_is_not_created(store):
    assert "no such store" in invoke("prune", store, "--before", 1, "--vacuum", status=1).stderr
    assert list(store.parent.iterdir()) == []
