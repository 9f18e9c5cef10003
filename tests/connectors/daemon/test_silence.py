"""A stream that stops sending is reported once, and so is its return."""

import json
import signal
import time
from datetime import datetime

from command import MODEL, finished, invoke, records, segmentations, started
from feeds import STEP


def send(watch, text):
    watch.stdin.write(text)
    watch.stdin.flush()


def next_record(watch):
    return json.loads(watch.stdout.readline())


def test_silence_and_its_end_are_reported_once_even_across_a_restart(store):
    arguments = "watch", "-", *MODEL, "--silent-after", 0.3, "--store", store
    with started(*arguments) as watch:
        start = time.time()
        send(watch, "pump 1\npump 2\nidle NaN\n")
        silent = next_record(watch)
        heard = datetime.fromisoformat(silent["time"]).timestamp()
        assert start - 0.001 <= heard <= time.time() - 0.3
        send(watch, "pump NaN\nfan 1\n")
        assert next_record(watch)["stream"] == "fan"
        watch.send_signal(signal.SIGTERM)
        finished(watch)
    with started(*arguments) as watch:
        send(watch, "pump 1\n")
        resumed, again = next_record(watch), next_record(watch)
        watch.send_signal(signal.SIGTERM)
        finished(watch)
    assert [(r["kind"], r["stream"], r["index"]) for r in (silent, resumed, again)] == [
        ("silent", "pump", 2),
        ("resumed", "pump", 3),
        ("silent", "pump", 4),
    ]
    kept = records(invoke("events", store, "--kind", "silent").stdout)
    assert [r["stream"] for r in kept] == ["pump", "fan", "pump"]
    assert "sending again after" in invoke("events", store, "--format", "text").stdout
    assert "pump,resumed,0,3," in invoke("events", store, "--format", "csv").stdout


def test_a_stream_that_was_retired_in_silence_resumes_even_after_a_restart(store):
    arguments = "watch", "-", *MODEL, "--silent-after", 0.1, "--store", store
    with started(*arguments, "--retire-after", 0.6) as watch:
        for first in ([], ["resumed"]):
            send(watch, "pump 1\n")
            expected = [*first, "silent", "segmentation"]
            assert [next_record(watch)["kind"] for _ in expected] == expected
        watch.send_signal(signal.SIGTERM)
        finished(watch)
    assert records(invoke(*arguments, stdin="pump 1\n").stdout)[0]["kind"] == "resumed"


def test_a_silence_that_follows_a_new_model_ends_even_after_a_restart(store):
    invoke("watch", "-", "--store", store, stdin="pump 1\n")
    arguments = "watch", "-", *MODEL, "--silent-after", 0.1, "--store", store
    with started(*arguments) as watch:
        assert [next_record(watch)["kind"] for _ in range(2)] == ["segmentation", "silent"]
        watch.send_signal(signal.SIGTERM)
        finished(watch)
    assert records(invoke(*arguments, stdin="pump 1\n").stdout)[0]["kind"] == "resumed"


def test_a_stream_cannot_be_retired_before_its_silence_is_reported():
    done = invoke("watch", "-", "--silent-after", 60, "--retire-after", 60, status=2)
    assert "must be less than retire_after" in done.stderr


def test_stamp_gives_a_time_only_to_values_without_one():
    start = time.time()
    lines = STEP + '{"stream": "timed", "time": 7, "value": 1}\n'
    results = segmentations(invoke("watch", "-", *MODEL, "--stamp", stdin=lines).stdout)
    stamp = datetime.fromisoformat(results["default"]["segments"][1]["start_time"]).timestamp()
    assert start - 0.001 <= stamp <= time.time()
    assert results["timed"]["segments"][0]["start_time"] == 7
