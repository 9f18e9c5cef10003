import json
import re
import signal

import pytest
from click.testing import CliRunner
from command import MODEL, finished, records, run, segmentations, started

from fpopstream.connectors.cli import main
from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.reader import pacing

STEP = "0\n" * 30 + "9\n" * 30


@pytest.mark.parametrize("command", ["segment", "replay", "watch"])
def test_simulated_changes_are_found_through_a_pipe(command, tmp_path):
    data = run("simulate", "--shift", 9, "--seed", 4, "--truth", tmp_path / "truth").stdout
    truth = json.loads((tmp_path / "truth").read_text())["changepoints"]
    found = segmentations(run(command, "-", "--penalty", 30, stdin=data).stdout)["value"]
    assert found["changepoints"] == truth == [200, 400, 600, 800]


def test_json_lines_have_the_documented_fields():
    detected, confirmed, result = records(run("replay", "-", *MODEL, stdin=STEP).stdout)
    assert detected == {
        "kind": "detected",
        "stream": "default",
        "id": 1,
        "index": 30,
        "time": None,
        "seen": detected["seen"],
        "before": 0,
        "after": pytest.approx(9),
        "state": None,
        "proven": False,
        "sigmas": pytest.approx(9),
        "evidence": detected["evidence"],
        "shares": None,
    }
    assert detected["evidence"] > 20
    assert (confirmed["kind"], confirmed["proven"]) == ("confirmed", True)
    assert " ".join(result) == (
        "kind stream changepoints segments observations cost objective exact model tried"
    )
    assert (
        " ".join(result["segments"][0])
        == "start end parameter state forced start_time end_time shares"
    )


def test_flags_override_a_model_file(tmp_path):
    (tmp_path / "m.toml").write_text("sigma = 2\npenalty = 5000")
    output = run("segment", "-", "--model", tmp_path / "m.toml", "--penalty", 9, stdin=STEP).stdout
    model = segmentations(output)["default"]["model"]
    assert (model["sigma"], model["penalty"]) == (2, 9)


def test_text_output_shows_names_as_text_and_shifts_above_an_offset():
    rows = [{"stream": "[red]\x1b[2J", "value": 1e9 + 9 * (t > 29)} for t in range(60)]
    lines = "\n".join(map(json.dumps, rows))
    output = run("replay", "-", "--format", "text", *MODEL, stdin=lines).stdout
    assert "[red]\\x1b[2J #1 at 30: 1000000000 -> 1000000009" in output
    assert "1 change in 60 observations" in output
    assert "\x1b" not in output


def test_watch_follows_a_growing_file_and_waits_for_whole_lines(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("flow\n" + STEP + "junk\n9")
    with started("watch", path, *MODEL, "--limit", 91) as watch:
        assert json.loads(watch.stdout.readline())["index"] == 30
        with path.open("a") as file:
            file.write("0\n" + "90\n" * 30)
        output, errors = finished(watch)
    assert segmentations(output)["flow"]["changepoints"] == [30, 60]
    assert 'line 62: in column "flow", "junk" is not a number; skipped' in errors


@pytest.mark.parametrize(
    "feed",
    [
        "ler\nboiler 1\nboiler 2\n",
        'a", "value": 0}\n{"value": 1}\n{"value": 2}\n',
        't,v\n1,"x\n2,1\n3,2\n',
    ],
)
def test_a_broken_first_line_costs_a_live_feed_only_that_line(feed):
    done = run("watch", "-", stdin=feed)
    assert [result["observations"] for result in segmentations(done.stdout).values()] == [2]
    assert "bad lines skipped: 1," in done.stderr


def test_names_survive_a_terminal_that_knows_only_ascii(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert (
        "caf\\xe9: 0 changes" in run("segment", "-", "--format", "text", stdin="café\n1\n").stdout
    )


def test_a_time_too_far_ahead_to_wait_for_is_an_error():
    done = run("replay", "-", "--speed", 1, stdin="t,v\n1,1\n1e300,2\n", status=1)
    assert "cannot wait for the time 1e+300" in done.stderr


def test_a_signal_ends_a_watch_on_an_open_pipe():
    with started("watch", "-", *MODEL) as watch:
        watch.stdin.write(STEP)
        watch.stdin.flush()
        watch.stdout.readline()
        watch.send_signal(signal.SIGTERM)
        assert segmentations(finished(watch)[0])["default"]["observations"] == 60


@pytest.mark.parametrize("form", ["text", "jsonl"])
def test_a_closed_pipe_ends_quietly(tmp_path, form):
    (tmp_path / "steps").write_text(STEP * 2000)
    with started("replay", tmp_path / "steps", *MODEL, "--format", form) as replay:
        replay.stdout.readline()
        replay.stdout.close()
        assert (replay.stderr.read(), replay.wait()) == ("", 0)


def test_events_before_a_bad_line_are_not_lost():
    done = run("replay", "-", *MODEL, stdin=STEP + "oops\n", status=1)
    assert [record["kind"] for record in records(done.stdout)] == ["detected", "confirmed"]
    assert done.stderr == (
        'Error: standard input, line 61: "oops" is not a number. '
        "Use --on-error skip to treat it as a gap.\n"
    )


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("segment", "-"), 1, "standard input: there are no observations"),
        (("watch", "-"), 1, "standard input: there are no observations"),
        (("replay", "absent.csv"), 1, "absent.csv: No such file"),
        (("segment", "-", "--model", "absent.toml"), 1, "absent.toml: cannot read"),
        (("segment", "-", "--penalty", -1), 2, "penalty must be between 0"),
        (("replay", "-", "--max-delay", 0), 2, "max_delay must be between 1"),
        (("replay", "-", "--speed", "nan"), 2, "--speed"),
        (("watch", "127.0.0.1:5555"), 2, "'127.0.0.1:5555' is not an address"),
        (("publish", "-", "tcp://127.0.0.1:99999"), 2, "is not an address"),
        (("simulate", "-n", 3), 2, "no room for 4 changes"),
    ],
)
def test_bad_input_gets_one_message_and_its_status(arguments, status, message):
    done = run(*arguments, status=status)
    assert message in done.stderr
    assert done.stdout == ""


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (["2025-03-01 10:00", "2025-03-01 10:01", "2025-03-01 10:05"], [0, 6, 30]),
        ([None, None, None], [0, 0.1, 0.2]),
    ],
)
def test_pacing_follows_the_recorded_times(monkeypatch, times, expected):
    slept = []
    monkeypatch.setattr(pacing.time, "monotonic", lambda: sum(slept))
    monkeypatch.setattr(pacing.time, "sleep", slept.append)
    source = [Batch.from_readings([Reading("s", 0, time) for time in times])]
    assert [sum(slept) for _ in pacing.paced(source, 10)] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", main.commands)
def test_help_has_the_commands_own_text_and_every_flag(name):
    command, shown = main.commands[name], CliRunner().invoke(main, [name, "--help"]).output
    assert command.callback.__doc__.splitlines()[0] in " ".join(shown.split())
    flags = [flag for param in command.params for flag in param.opts if flag.startswith("--")]
    assert all(re.search(rf"^  (-., )?{flag}\b", shown, re.MULTILINE) for flag in flags)
    assert "<=" not in shown
