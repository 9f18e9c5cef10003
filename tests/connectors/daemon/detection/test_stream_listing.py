import csv
import io
import json

import numpy as np
from command import MODEL, invoke, records, wait_until
from feeds import LEVELS
from stores import daemon, first_schema_store, messages, send, sql, write_store

from fpopstream.connectors.daemon.detection.stream_listing import list_streams
from fpopstream.connectors.store.opening import read_store


def listed(store, field, *flags):
    return {row["stream"]: row[field] for row in records(invoke("streams", store, *flags).stdout)}


def test_a_store_of_the_first_schema_is_listed_and_left_as_it_is(store):
    before = first_schema_store(store).read_bytes()
    row = {"status": "open", "model": "mean", "observations": 205, "changes": 2}
    last = {"last_change": 140, "last_change_time": 140}
    expected = [{"stream": name, **row, **last} for name in ("pump", "fan")]
    assert records(invoke("streams", store).stdout) == expected
    assert records(invoke("streams", store, "--stream", "F*").stdout) == expected[1:]
    assert store.read_bytes() == before


def test_the_journals_observations_count_unless_they_were_refused(store):
    random, expected = np.random.default_rng(0), {"first": 35}
    with daemon(store) as process:
        for turn in range(4):
            for name in random.choice(list("abcde"), 50).tolist():
                is_bad = name in expected and random.random() < 0.2
                value = [1, 2] if is_bad else random.choice([None, 1.0]) if turn else 1.0
                send(process, json.dumps({"stream": name, "value": value}) + "\n")
                expected[name] = expected.get(name, 0) + (not is_bad)
            send(process, messages(f"turn {turn}", [1]))
            expected[f"turn {turn}"] = 1
            wait_until(lambda: len(listed(store, "status")) == len(expected))
            assert listed(store, "observations") == expected
    assert any(b"refused" in entry for (entry,) in sql(store, "SELECT entry FROM journal"))
    invoke("watch", "-", *MODEL, "--store", store, stdin=messages("last", [1]))
    assert sql(store, "SELECT * FROM journal") == []
    assert listed(store, "observations") == expected | {"last": 1}


def test_the_status_follows_silence_and_retirement(store):
    def is_heard():
        send(process, messages("first", [4]))
        return listed(store, "status") == {"first": "open"}

    with daemon(store, "--silent-after", 0.3) as process:
        wait_until(lambda: listed(store, "status") == {"first": "silent"})
        count = listed(store, "observations")["first"]
        send(process, messages("first", [None]))
        wait_until(lambda: listed(store, "observations")["first"] > count)
        assert listed(store, "status") == {"first": "silent"}
        wait_until(is_heard)
    with daemon(store.with_name("other"), "--retire-after", 0.1):
        wait_until(lambda: listed(store.with_name("other"), "status") == {"first": "ended"})


def test_a_listing_shows_one_moment_and_no_retracted_change(store):
    invoke("watch", "-", *MODEL, "--store", store, stdin=messages("a", [1]) + messages("b", LEVELS))
    write_store(store, [("b", "detected", 2, None), ("b", "retracted", 2, None)])
    with read_store(str(store)) as opened:
        summaries = list_streams(opened, ())
        assert next(summaries) == ("a", "open", "mean", 1, 0, None, None)
        sql(store, "DELETE FROM events")
        assert list(summaries) == [("b", "open", "mean", 60, 1, 30, None)]


def test_a_name_stays_text_in_every_format(store):
    name = "=cmd\x1b[2J\u202e[bold]"
    invoke("watch", "-", *MODEL, "--store", store, stdin=messages(name, LEVELS))
    shown = {f: invoke("streams", store, "--format", f).stdout for f in ("text", "jsonl", "csv")}
    assert all(text.replace("\n", "").isprintable() for text in shown.values())
    assert records(shown["jsonl"])[0]["stream"] == name
    assert "[bold]  open" in shown["text"]
    (row,) = csv.DictReader(io.StringIO(shown["csv"]))
    assert (row["stream"][:5], row["observations"]) == ("'=cmd", "60")
