import json
import re
import subprocess
import sys
import time

import click
import pytest
from click.testing import CliRunner
from command import MODEL, finished, invoke, run, segmentations, started
from feeds import STEP

from fpopstream.connectors.cli import main


@pytest.mark.parametrize("command", ["segment", "replay", "watch"])
def test_simulated_changes_are_found_through_a_pipe(command, tmp_path):
    data = invoke("simulate", "--shift", 9, "--seed", 4, "--truth", tmp_path / "truth").stdout
    truth = json.loads((tmp_path / "truth").read_text())["changepoints"]
    found = segmentations(run(command, "-", "--penalty", 30, stdin=data).stdout)["value"]
    assert found["changepoints"] == truth == [200, 400, 600, 800]


@pytest.mark.parametrize("form", ["text", "jsonl"])
def test_a_closed_pipe_ends_quietly(tmp_path, form):
    (tmp_path / "steps").write_text(STEP * 2000)
    with started("replay", tmp_path / "steps", *MODEL, "--format", form) as replay:
        replay.stdout.readline()
        replay.stdout.close()
        assert (replay.stderr.read(), replay.wait()) == ("", 0)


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
    done = invoke(*arguments, status=status)
    assert message in done.stderr
    assert done.stdout == ""


@pytest.mark.parametrize("name", main.commands)
def test_help_has_the_commands_own_text_and_every_flag(name):
    command, shown = main.commands[name], CliRunner().invoke(main, [name, "--help"]).output
    assert command.callback.__doc__.splitlines()[0] in " ".join(shown.split())
    flags = [flag for param in command.params for flag in param.opts if flag.startswith("--")]
    assert all(re.search(rf"^  (-., )?{flag}\b", shown, re.MULTILINE) for flag in flags)
    assert "<=" not in shown


@pytest.mark.parametrize("arguments", [["segment", "absent.csv"], ["simulate"], ["estimate", "-"]])
def test_a_closed_standard_output_is_a_failure(monkeypatch, arguments):
    monkeypatch.setattr(sys, "stdout", None)
    with pytest.raises(click.ClickException, match="standard output is closed"):
        main.main(arguments, standalone_mode=False)


def test_the_demo_shows_events_live_and_loses_nothing():
    with started("demo") as demo:
        first = json.loads(demo.stdout.readline())
        time.sleep(0.2)
        assert (first["kind"], demo.poll()) == ("detected", None)
        result = segmentations(finished(demo)[0])["boiler"]
    assert result["observations"] == 2688
    assert result["changepoints"] == pytest.approx([1010, 1570, 2200], abs=3)
    assert result["model"]["period"] == "1d"


def test_the_list_of_commands_has_each_ones_own_summary():
    listed = CliRunner().invoke(main, ["--help"]).output.partition("Commands:")[2]
    summaries = (f"{name} {each.help.splitlines()[0]}" for name, each in main.commands.items())
    assert listed.split() == " ".join(summaries).split()


@pytest.mark.parametrize(
    ("arguments", "unused"),
    [
        (["--version"], {"numpy", "msgspec"}),
        (["--help"], {"numpy", "msgspec"}),
        (["segment", "-", "--sigma=1"], {"sqlite3", "fpopstream.connectors.daemon", "tomllib"}),
        (["replay", "-"], {"fpopstream.connectors.cli.plots", "tomllib"}),
    ],
)
def test_a_command_loads_only_what_it_needs(arguments, unused):
    code = (
        "import sys; from fpopstream.connectors.cli import main\n"
        f"main({arguments}, standalone_mode=False)\n"
        "print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], input=STEP, capture_output=True, text=True)
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "click" in loaded, done.stderr
    assert not unused & loaded


@pytest.mark.parametrize("module", ["click", "numpy", "fpopstream.connectors.reader"])
def test_ctrl_c_during_an_import_prints_no_traceback(module):
    code = (
        "import signal, sys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"sys.addaudithook(lambda event, details: event == 'import' and details[0] == {module!r}"
        " and signal.raise_signal(signal.SIGINT))\n"
        "from fpopstream.connectors.cli import main\n"
        "main(['segment', '-'])"
    )
    done = subprocess.run([sys.executable, "-c", code], input=STEP, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (1, "", "\nAborted!\n")


def test_a_library_is_loaded_only_by_the_kind_that_uses_it():
    code = (
        "import sys; from fpopstream.connectors.cli import main\n"
        "main(['watch', '-'], standalone_mode=False)\n"
        "print({'zmq', 'rich', 'prometheus_client', 'matplotlib'} & sys.modules.keys())"
    )
    done = subprocess.run([sys.executable, "-c", code], input=STEP, capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "set()", done.stderr
