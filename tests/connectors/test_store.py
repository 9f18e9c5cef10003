import csv
import json
import random
import resource
import signal
import sqlite3
import subprocess
import time
from contextlib import closing

import numpy as np
import pytest
import zmq
from command import COMMAND, MODEL, address_of, finished, records, run, segmentations, started
from oracle import steps

import fpopstream as fp
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.reader import as_seconds
from fpopstream.connectors.sinks.formats import to_json
from fpopstream.connectors.store.opening import open_store, read_store

KEYED = ("--key-column", "pump", "--column", "flow", "--time-column", "time", *MODEL)
PULL = ("tcp://127.0.0.1:*", "--bind", "--socket", "pull")
STEP = "0\n" * 30 + "9\n" * 30


def keyed_rows(count, seed=0):
    pumps = np.random.default_rng(seed).choice(["a", "b';--", "ç", "d", "e"], count)
    flows = steps(count, 500, 3, seed)
    return ["time,pump,flow\n", *map("{},{},{:.3f}\n".format, range(count), pumps, flows)]


@pytest.fixture
def recording(tmp_path):
    (tmp_path / "pumps.csv").write_text("".join(keyed_rows(4000)))
    return tmp_path / "pumps.csv"


@pytest.fixture
def store(tmp_path):
    return tmp_path / "the store?.db"


def events_in(output):
    return [record for record in records(output) if record["kind"] != "segmentation"]


def stored(path):
    with read_store(str(path)) as store:
        events = store.events((), (), None, None) if store else ()
        return [json.loads(to_json(*pair)) for pair in events]


def test_twenty_kills_leave_exactly_the_events_of_an_undisturbed_run(tmp_path, store):
    (recording := tmp_path / "long.csv").write_text("".join(keyed_rows(60_000)))
    undisturbed = run("replay", recording, *KEYED).stdout
    command, rng = ("replay", recording, *KEYED, "--store", store), random.Random(0)
    told, counts = [], []
    for _ in range(20):
        with started(*command, "--checkpoint-every", 0.01, "--speed", 8000) as replay:
            output = replay.stdout.readline()
            time.sleep(rng.uniform(0, 0.1))
            replay.kill()
            told += events_in(output + replay.stdout.read())
            assert replay.wait() == -signal.SIGKILL
        counts.append(len(stored(store)))
    last = run(*command).stdout
    assert len(set(counts)) > 5
    assert records(run("events", store).stdout) == events_in(undisturbed)
    assert segmentations(last) == segmentations(undisturbed)
    assert {*map(str, told + events_in(last))} == {*map(str, events_in(undisturbed))}


@pytest.mark.parametrize("piped", [False, True])
def test_replaying_a_finished_recording_again_adds_nothing(recording, store, piped):
    command = ("replay", "-" if piped else recording, *KEYED, "--store", store)
    first = run(*command, stdin=recording.read_text()).stdout
    before = store.read_bytes()
    again = run(*command, stdin=recording.read_text()).stdout
    assert store.read_bytes() == before
    assert stored(store) == events_in(first) != []
    assert records(again) == list(segmentations(first).values())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_a_replay_without_forcing_confirmations(recording, store, number):
    command = ("replay", recording, *KEYED, "--store", store)
    with started(*command, "--speed", 500) as replay:
        first = replay.stdout.readline()
        replay.send_signal(number)
        first += finished(replay)[0]
    assert stored(store) == events_in(first)
    both = events_in(first + run(*command).stdout)
    assert both == stored(store) == events_in(run("replay", recording, *KEYED).stdout)


def test_a_followed_file_resumes_wherever_a_limit_cut_it(tmp_path, store):
    rows = [{"value": y, "seq": t + 2} for t, y in enumerate(steps(3000, 200, 3).tolist())]
    text = [json.dumps(row) + "\n" for row in rows]
    log, output = tmp_path / "log.jsonl", ""
    for written, limit in ((1500, 700), (1500, 800), (3000, 1), (3000, 1499)):
        with log.open("a") as file:  # the second half starts with repeats
            if file.tell() == 0 or limit == 1:
                file.writelines(text[max(written - 1600, 0) : written])
        output += run("watch", log, *MODEL, "--store", store, "--limit", limit).stdout
    unbroken = run("watch", "-", *MODEL, "--store", tmp_path / "other", stdin="".join(text)).stdout
    assert events_in(output) == stored(store) == events_in(unbroken) != []
    assert segmentations(output) == segmentations(unbroken)


def test_a_restart_between_two_halves_of_a_feed_gives_the_events_of_one(context, tmp_path, store):
    y = steps(2000, 330, 2).tolist()
    feed = [{"stream": s, "value": x, "seq": t + 2} for t, x in enumerate(y) for s in "ab"]
    warming = ("--kind", "mean", "--penalty", 20)

    def watch_of(messages, path, *more):
        with (
            started("watch", *PULL, *warming, "--store", path, *more) as watch,
            context.socket(zmq.PUSH) as sender,
        ):
            sender.connect(address_of(watch))
            for message in messages:
                sender.send_json(message)
            if not more:
                sender.send(b"the end")
                assert "skipped" in watch.stderr.readline()
                watch.send_signal(signal.SIGTERM)
            return finished(watch)

    first, _ = watch_of(feed[:2001], store)
    second, errors = watch_of(feed[1900:], store, "--limit", 1999)
    unbroken, _ = watch_of(feed, tmp_path / "other")
    assert events_in(first + second) == stored(store) == events_in(unbroken)
    assert events_in(first) and events_in(second)
    assert segmentations(second) == segmentations(unbroken)
    assert "observations lost: 0, repeats dropped: 101" in errors


def test_a_full_disk_is_a_clear_error_and_leaves_the_last_checkpoint_whole(recording, store):
    command = ("replay", recording, *KEYED, "--store", store)
    first = events_in(run("watch", *command[1:], "--limit", 2000).stdout)
    done = subprocess.run(
        [COMMAND, *map(str, command)],
        # Room for SQLite's index of its log and a part of the next checkpoint.
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (33_000, 33_000)),
        capture_output=True,
        text=True,
        timeout=30,
    )
    assert done.returncode == 1
    assert done.stderr.endswith("The disk is full or failing. The last checkpoint is whole.\n")
    assert events_in(done.stdout) != []
    assert stored(store) == first != []
    run(*command)
    assert stored(store) == events_in(run("replay", recording, *KEYED).stdout)


def test_events_that_a_failed_sink_missed_are_repeated(recording, store):
    command = ("replay", recording, *KEYED, "--store", store)
    with open("/dev/full", "wb") as full:
        done = subprocess.run([COMMAND, *map(str, command)], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1, done.stderr
    assert run(*command).stdout == run("replay", recording, *KEYED).stdout


def test_a_bad_line_stops_a_replay_where_a_mended_file_resumes(tmp_path, store):
    (tmp_path / "data").write_text(STEP + "oops\n" + STEP)
    run("replay", tmp_path / "data", *MODEL, "--store", store, status=1)
    assert len(stored(store)) == 2
    with (tmp_path / "data").open("r+") as file:
        file.write(STEP + "9.00\n")
    run("replay", tmp_path / "data", *MODEL, "--store", store)
    assert stored(store) == events_in(run("replay", tmp_path / "data", *MODEL).stdout)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("--sigma", 2), "sigma was 1.0 and is 2.0"),
        (("--settle", 9), "settle was not set and is 9"),
        (("--weight-column", "time"), "with other columns"),
        ("replace", "not the file that was read before"),
        ("grow", "it has grown since a replay ended"),
        ("rename", "holds another input"),
    ],
)
def test_other_settings_or_input_are_refused_and_nothing_is_written(
    recording, store, change, message
):
    run("replay", recording, *KEYED, "--store", store)
    before = store.read_bytes()
    if change == "rename":
        recording = recording.rename(recording.with_name("other.csv"))
    elif isinstance(change, str):
        rows = keyed_rows(4000, 1) if change == "replace" else [*keyed_rows(4000), "4000,a,1\n"]
        recording.write_text("".join(rows))
    flags = () if isinstance(change, str) else change
    done = run("replay", recording, *KEYED, *flags, "--store", store, status=1)
    assert message in done.stderr
    assert (done.stdout, store.read_bytes()) == ("", before)


def test_check_finds_a_changed_model_while_the_daemon_runs_and_a_second_is_refused(store):
    with started("watch", "-", *MODEL, "--store", store, "--checkpoint-every", 0) as watch:
        watch.stdin.write(STEP)
        watch.stdin.flush()
        watch.stdout.readline()
        assert "in use by another" in run("watch", "-", "--store", store, status=1).stderr
        assert len(records(run("events", store).stdout)) == 2
        assert "have changed" in run("watch", "-", "--store", store, "--check", status=1).stderr
        run("watch", "-", *MODEL, "--store", store, "--check")


def overwrite(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(statement)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_text("x"), "not a store"),
        (lambda path: path.write_bytes(path.read_bytes()[:10_000]), "damaged"),
        (lambda path: overwrite(path, b'"index":30', b'"index":31'), "damaged"),
        (lambda path: overwrite(path, b"fpopstream", b"fpopstreaM"), "damaged"),
        (lambda path: overwrite(path, b'"finished"', b'"finishes"'), "damaged"),
        (lambda path: overwrite(path, b"CREATE TABLE", b"\xffREATE TABLE"), "damaged"),
        (lambda path: execute(path, "DROP TABLE sources"), "damaged"),
        (lambda path: execute(path, "PRAGMA user_version = 2"), "schema 2"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not an fpopstream store"),
    ],
)
def test_a_damaged_or_foreign_store_is_refused_and_left_alone(sound, store, damage, message):
    store.write_bytes(sound)
    damage(store)
    before = store.read_bytes()
    with pytest.raises(ConnectorError, match=message), open_store(str(store)) as opened:
        opened.progress()
    assert store.read_bytes() == before


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "store"
    run("replay", "-", *MODEL, "--store", path, stdin=STEP)
    return path.read_bytes()


def test_events_are_listed_by_stream_kind_and_time(recording, store):
    everything = events_in(run("replay", recording, *KEYED, "--store", store).stdout)
    chosen = ("--stream", "b';--", "--stream", "ç", "--kind", "confirmed")
    listed = run("events", store, *chosen, "--since", 900, "--until", "1970-01-01T00:45Z").stdout
    assert len(records(listed)) == 8
    assert records(listed) == [
        event
        for event in everything
        if event["stream"] in ("b';--", "ç")
        and event["kind"] == "confirmed"
        and 900 <= event["time"] < 2700
    ]
    table = csv.DictReader(run("events", store, "--format", "csv").stdout.splitlines())
    assert [float(row["after"]) for row in table] == [event["after"] for event in everything]
    text = run("events", store, "--format", "text").stdout
    assert run("replay", recording, *KEYED, "--format", "text").stdout.startswith(text)
    assert "no such store" in run("events", store.with_name("absent"), status=1).stderr


@pytest.mark.parametrize(
    "time",
    ["2025-03-01 10:00", "2025-03-01T11:00:00+01:00", 1740823200, 1740823200e3, 1740823200 * 10**9],
)
def test_times_in_any_unit_or_zone_are_on_one_scale(time):
    assert as_seconds(time) == 1740823200


def test_events_are_chosen_by_a_files_own_order_of_day_and_month(tmp_path, store):
    rows = (f"01/02/2025 10:{t:02},{level}\n" for t, level in enumerate(STEP.split()))
    (tmp_path / "data").write_text("time,flow\n" + "".join(rows))
    run("replay", tmp_path / "data", *MODEL, "--dates", "day-first", "--store", store)
    within = ("--since", "2025-02-01T10:30", "--until", "2025-02-02")
    assert len(records(run("events", store, *within).stdout)) == 2
    assert "a date like" in run("events", store, "--since", "01/02/2025", status=2).stderr


def test_a_piped_recording_that_differs_is_refused(sound, store):
    store.write_bytes(sound)
    done = run("replay", "-", *MODEL, "--store", store, stdin=STEP.replace("9", "8"), status=1)
    assert "not the input that the store has read" in done.stderr
    assert store.read_bytes() == sound


def test_a_followed_file_that_is_rotated_resumes_in_the_new_one(tmp_path, store):
    (log := tmp_path / "log").write_text(STEP)
    with started("watch", log, *MODEL, "--store", store, "--limit", 120) as watch:
        watch.stdout.readline()
        log.rename(tmp_path / "log.1")
        log.write_text(STEP.replace("9", "8"))
        finished(watch)
    with log.open("a") as file:
        file.write(STEP)
    output = run("watch", log, *MODEL, "--store", store, "--limit", 60).stdout
    assert segmentations(output)["default"]["changepoints"] == [30, 60, 90, 120, 150]


def test_a_resumed_replay_still_drops_repeats(tmp_path, store):
    rows = [f'{{"value": {level}, "seq": {t + 2}}}\n' for t, level in enumerate(STEP.split())]
    (tmp_path / "data").write_text("".join([*rows[:40], "oops\n"]))
    run("replay", tmp_path / "data", *MODEL, "--store", store, status=1)
    (tmp_path / "data").write_text("".join(rows[:40] + rows[20:]))
    output = run("replay", tmp_path / "data", *MODEL, "--store", store).stdout
    assert segmentations(output)["default"]["observations"] == 60


def test_listing_by_time_or_by_streams_takes_work_in_proportion(store, monkeypatch):
    monkeypatch.setattr("fpopstream.connectors.store.database.PAGE", 10)
    event = fp.Event("detected", 1, 1, None, 1, 0, 1, None, False)

    def work_for(count):
        ticks = []
        with open_store(f"{store}{count}") as opened:
            opened.add(("ab"[k % 2], event, float(k)) for k in range(count))
            opened._connection.set_progress_handler(lambda: ticks.append(1), 100)
            assert len(list(opened.events((), (), 5, count - 5))) == count - 10
            assert len(list(opened.events(("a", "b"), (), None, None))) == count
            assert len(list(opened.events(("a",), (), 0, count))) == count // 2
            assert list(opened.events(("c",), (), None, None)) == []
        return len(ticks)

    assert work_for(2000) < 5 * work_for(500)


def test_a_state_whose_name_was_once_unreadable_is_no_change_of_model(tmp_path, store):
    def watch(name, encoding, status=0):
        text = f'sigma = 1\ngraph.edges = [{{from = "{name}", to = "{name}", type = "std"}}]'
        (tmp_path / "model.toml").write_text(text, encoding)
        flags = ("--model", tmp_path / "model.toml", "--store", store)
        return run("watch", "-", *flags, stdin=STEP, status=status)

    watch("arr\ufffdt", "utf-8")
    assert segmentations(watch("arrêt", "cp1252").stdout)["default"]["observations"] == 120
    assert "have changed" in watch("arret", "utf-8", status=1).stderr
