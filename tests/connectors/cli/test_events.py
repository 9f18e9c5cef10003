import csv

from command import (
    MODEL,
    invoke,
    records,
)
from feeds import KEYED, STEP, events_in


def test_events_are_listed_by_stream_kind_and_time(pumps_csv, store):
    everything = events_in(invoke("replay", pumps_csv, *KEYED, "--store", store).stdout)
    chosen = ("--stream", "b';--", "--stream", "ç", "--kind", "confirmed")
    listed = invoke("events", store, *chosen, "--since", 900, "--until", "1970-01-01T00:45Z").stdout
    assert len(records(listed)) == 8
    assert records(listed) == [
        event
        for event in everything
        if event["stream"] in ("b';--", "ç")
        and event["kind"] == "confirmed"
        and 900 <= event["time"] < 2700
    ]
    table = csv.DictReader(invoke("events", store, "--format", "csv").stdout.splitlines())
    assert [float(row["after"]) for row in table] == [event["after"] for event in everything]
    text = invoke("events", store, "--format", "text").stdout
    assert invoke("replay", pumps_csv, *KEYED, "--format", "text").stdout.startswith(text)
    assert "no such store" in invoke("events", store.with_name("absent"), status=1).stderr


def test_events_are_chosen_by_a_files_own_order_of_day_and_month(tmp_path, store):
    rows = (f"01/02/2025 10:{t:02},{level}\n" for t, level in enumerate(STEP.split()))
    (tmp_path / "data").write_text("time,flow\n" + "".join(rows))
    invoke("replay", tmp_path / "data", *MODEL, "--dates", "day-first", "--store", store)
    within = ("--since", "2025-02-01T10:30", "--until", "2025-02-02")
    assert len(records(invoke("events", store, *within).stdout)) == 2
    assert "a date like" in invoke("events", store, "--since", "01/02/2025", status=2).stderr
