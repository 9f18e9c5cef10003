import random
import signal
import subprocess
import time

import pytest
from command import COMMAND, MODEL, finished, invoke, records, segmentations, started
from feeds import KEYED, STEP, events_in, keyed_rows, stored


def test_a_time_too_far_ahead_to_wait_for_is_an_error():
    done = invoke("replay", "-", "--speed", 1, stdin="t,v\n1,1\n1e300,2\n", status=1)
    assert "cannot wait for the time 1e+300" in done.stderr


def test_events_before_a_bad_line_are_not_lost():
    done = invoke("replay", "-", *MODEL, stdin=STEP + "oops\n", status=1)
    assert [record["kind"] for record in records(done.stdout)] == ["detected", "confirmed"]
    assert done.stderr == (
        'Error: standard input, line 61: "oops" is not a number. '
        "Use --on-error skip to treat it as a gap.\n"
    )


@pytest.mark.parametrize("command", ["replay", "watch"])
def test_a_run_that_cannot_open_its_input_leaves_no_store(tmp_path, command):
    done = invoke(command, tmp_path / "absent.csv", "--store", tmp_path / "s.db", status=1)
    assert "absent.csv: No such file" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_failed_run_keeps_a_store_that_was_there_even_if_empty(tmp_path, store):
    store.touch()
    invoke("replay", tmp_path / "absent.csv", "--store", store, status=1)
    assert store.exists()


def test_a_failed_run_keeps_a_new_store_that_holds_anything(store):
    invoke("replay", "-", *MODEL, "--store", store, stdin="1\n2\n3\noops\n", status=1)
    assert records(invoke("streams", store).stdout)[0]["observations"] == 3


@pytest.mark.slow
def test_twenty_kills_leave_exactly_the_events_of_an_undisturbed_run(tmp_path, store):
    (pumps_csv := tmp_path / "long.csv").write_text("".join(keyed_rows(60_000)))
    undisturbed = invoke("replay", pumps_csv, *KEYED).stdout
    command, rng = ("replay", pumps_csv, *KEYED, "--store", store), random.Random(0)
    emitted, counts = [], []
    for _ in range(20):
        with started(*command, "--checkpoint-every", 0.01, "--speed", 8000) as replay:
            output = replay.stdout.readline()
            time.sleep(rng.uniform(0, 0.1))
            replay.kill()
            emitted += events_in(output + replay.stdout.read())
            assert replay.wait() == -signal.SIGKILL
        counts.append(len(stored(store)))
    last = invoke(*command).stdout
    assert len(set(counts)) > 5
    assert records(invoke("events", store).stdout) == events_in(undisturbed)
    assert segmentations(last) == segmentations(undisturbed)
    assert {*map(str, emitted + events_in(last))} == {*map(str, events_in(undisturbed))}


@pytest.mark.parametrize("piped", [False, True])
def test_replaying_a_finished_recording_again_adds_nothing(pumps_csv, store, piped):
    command = ("replay", "-" if piped else pumps_csv, *KEYED, "--store", store)
    first = invoke(*command, stdin=pumps_csv.read_text()).stdout
    before = store.read_bytes()
    again = invoke(*command, stdin=pumps_csv.read_text()).stdout
    assert store.read_bytes() == before
    assert stored(store) == events_in(first) != []
    assert records(again) == list(segmentations(first).values())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_a_replay_without_forcing_confirmations(pumps_csv, store, number):
    command = ("replay", pumps_csv, *KEYED, "--store", store)
    with started(*command, "--speed", 500) as replay:
        first = replay.stdout.readline()
        replay.send_signal(number)
        first += finished(replay)[0]
    assert stored(store) == events_in(first)
    both = events_in(first + invoke(*command).stdout)
    assert both == stored(store) == events_in(invoke("replay", pumps_csv, *KEYED).stdout)


def test_events_that_a_failed_sink_missed_are_repeated(pumps_csv, store):
    command = ("replay", pumps_csv, *KEYED, "--store", store)
    with open("/dev/full", "wb") as full:
        done = subprocess.run([COMMAND, *map(str, command)], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1, done.stderr
    assert invoke(*command).stdout == invoke("replay", pumps_csv, *KEYED).stdout


def test_a_bad_line_stops_a_replay_where_a_mended_file_resumes(tmp_path, store):
    (tmp_path / "data").write_text(STEP + "oops\n" + STEP)
    invoke("replay", tmp_path / "data", *MODEL, "--store", store, status=1)
    assert len(stored(store)) == 2
    with (tmp_path / "data").open("r+") as file:
        file.write(STEP + "9.00\n")
    invoke("replay", tmp_path / "data", *MODEL, "--store", store)
    assert stored(store) == events_in(invoke("replay", tmp_path / "data", *MODEL).stdout)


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
    pumps_csv, store, change, message
):
    invoke("replay", pumps_csv, *KEYED, "--store", store)
    before = store.read_bytes()
    if change == "rename":
        pumps_csv = pumps_csv.rename(pumps_csv.with_name("other.csv"))
    elif isinstance(change, str):
        rows = keyed_rows(4000, 1) if change == "replace" else [*keyed_rows(4000), "4000,a,1\n"]
        pumps_csv.write_text("".join(rows))
    flags = () if isinstance(change, str) else change
    done = invoke("replay", pumps_csv, *KEYED, *flags, "--store", store, status=1)
    assert message in done.stderr
    assert (done.stdout, store.read_bytes()) == ("", before)


def test_a_piped_recording_that_differs_is_refused(finished_store, store):
    store.write_bytes(finished_store)
    done = invoke("replay", "-", *MODEL, "--store", store, stdin=STEP.replace("9", "8"), status=1)
    assert "not the input that the store has read" in done.stderr
    assert store.read_bytes() == finished_store


def test_a_resumed_replay_still_drops_repeats(tmp_path, store):
    rows = [f'{{"value": {level}, "seq": {t + 2}}}\n' for t, level in enumerate(STEP.split())]
    (tmp_path / "data").write_text("".join([*rows[:40], "oops\n"]))
    invoke("replay", tmp_path / "data", *MODEL, "--store", store, status=1)
    (tmp_path / "data").write_text("".join(rows[:40] + rows[20:]))
    output = invoke("replay", tmp_path / "data", *MODEL, "--store", store).stdout
    assert segmentations(output)["default"]["observations"] == 60
