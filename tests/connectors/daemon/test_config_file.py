import json
import shlex
import signal
from pathlib import Path

import pytest
import zmq
from command import address_of, finished, invoke, records, segmentations, started

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.daemon.config.file import load_config

EXAMPLES = Path(__file__).parents[3] / "configs" / "daemon"
PLANT = (EXAMPLES / "plant.toml").read_text()
BOILER_LEVELS = [70] * 30 + [79] * 30
SOURCE = '[[sources]]\naddress = "tcp://127.0.0.1:*"\nsocket = "pull"\nbind = true\n'
STREAM = SOURCE + '[[streams]]\nmatch = "a*"\n'


def lines(name, levels=BOILER_LEVELS):
    return "".join(f"{name} {level}\n" for level in levels)


def test_the_units_command_runs_the_example_config(context, tmp_path):
    unit = (EXAMPLES / "fpopstream.service").read_text().replace("\\\n", "")
    command = next(line for line in unit.splitlines() if line.startswith("ExecStart="))
    for place in ("/etc/fpopstream", "${STATE_DIRECTORY}"):
        command = command.replace(place, str(tmp_path))
    (tmp_path / "plant.toml").write_text(PLANT.replace("tcp://127.0.0.1:", f"ipc://{tmp_path}/"))
    with (
        started(*shlex.split(command)[1:], "--limit", 60) as watch,
        context.socket(zmq.PUSH) as sender,
    ):
        sender.connect(address_of(watch))
        sender.send_string(lines("boiler-1"))
        assert segmentations(finished(watch)[0])["boiler-1"]["model"]["sigma"] == 0.5
    assert records(invoke("events", tmp_path / "plant.db").stdout)[-1]["index"] == 30


def test_check_starts_nothing_and_writes_nothing(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    assert "valid" in invoke("watch", "--config", tmp_path / "plant.toml", "--check").stderr
    assert [path.name for path in tmp_path.iterdir()] == ["plant.toml"]


@pytest.mark.parametrize("flags", [(), ("--reverse",)])
def test_check_finds_that_a_file_lacks_the_chosen_column(tmp_path, flags):
    (feed := tmp_path / "log.csv").write_text("flow,heat\n1,2\n3,4\n")
    assert "valid" in invoke("watch", feed, "--column", "heat", "--check", *flags).stderr
    refused = invoke("watch", feed, "--column", "level", "--check", *flags, status=1)
    assert '"level"' in refused.stderr


@pytest.mark.parametrize("start", ["", "Logger 2\n", "flow,he", "flow,heat\n", "flow,heat\n1,"])
def test_check_accepts_a_file_that_has_no_whole_row_yet(tmp_path, start):
    (feed := tmp_path / "log.csv").write_text(start)
    assert "valid" in invoke("watch", feed, "--column", "heat", "--check").stderr


def test_several_sources_models_and_sinks(context, tmp_path, address):
    (tmp_path / "log.csv").write_text("flow\n" + "".join(f"{level}\n" for level in BOILER_LEVELS))
    (tmp_path / "deaf.toml").write_text('kind = "mean"\nsigma = 100')
    (tmp_path / "out.jsonl").write_text('{"torn')
    (tmp_path / "c.toml").write_text(
        f"""
        sinks = [{{file = "out.jsonl"}}, {{address = "{address}"}}]
        streams = [
            {{match = "deaf/*", model = "deaf.toml"}},
            {{match = "*", model = {{kind = "mean", sigma = 1}}, options = {{settle = 0}}}},
        ]
        {SOURCE}
        [[sources]]
        file = "log.csv"
        """
    )
    with (
        started("watch", "--config", tmp_path / "c.toml") as watch,
        context.socket(zmq.PUSH) as sender,
        context.socket(zmq.SUB) as listener,
    ):
        listener.subscribe(b"keen")
        listener.connect(address)
        sender.connect(address_of(watch))
        output = watch.stdout.readline()
        while not listener.poll(100):  # until the subscription has arrived
            sender.send_string(lines("deaf/1") + lines("keen"))
        heard = json.loads(listener.recv_multipart()[1])
        watch.send_signal(signal.SIGTERM)
        output += finished(watch)[0]
    found = {name: result["changepoints"][:1] for name, result in segmentations(output).items()}
    assert found == {"flow": [30], "keen": [30], "deaf/1": []}
    assert records(output)[0]["seen"] == 31
    assert heard in records(output)
    assert (tmp_path / "out.jsonl").read_text() == '{"torn\n' + output


def test_a_files_keys_are_the_flags_for_reading(tmp_path):
    keys = 'column = ["x", 3]\nheader = false\nreverse = true\ndelimiter = "tab"\nskip_lines = 2'
    (tmp_path / "c.toml").write_text('[[sources]]\nfile = "-"\n' + keys)
    assert load_config(tmp_path / "c.toml").sources[0].decoding.columns == Columns(
        channels=("x", "3"), header=False, reverse=True, delimiter="\t", skip_lines=2
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = PLANT.replace("boiler*", "chaudière*")
    (tmp_path / "clean.toml").write_text(text, "utf-8")
    (tmp_path / "other.toml").write_text(text, encoding, newline="\r\n")
    assert load_config(tmp_path / "other.toml") == load_config(tmp_path / "clean.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('store = "a"', "sources: this key is missing"),
        ("stor = 1\n" + SOURCE, "stor: unknown key; the keys here are sources, "),
        ("checkpoint_every = 1\n" + SOURCE, "checkpoint_every: it needs a store"),
        ("store = 'a'\ncheckpoint_every = nan\n" + SOURCE, "checkpoint_every: expected float"),
        ("metrics = 70000\n" + SOURCE, "metrics: '70000' is not a port"),
        ("sources = [1]", "sources[0]: expected table, got int"),
        ("[[sources]]\nbind = true", "sources[0]: give either address or file"),
        (SOURCE + '[[sources]]\naddress = "5555"', "sources[1].address: '5555' is not an address"),
        (
            '[[sources]]\nfile = "-"\nbind = true',
            "sources[0].bind: it is for a ZeroMQ address, not a file",
        ),
        (
            SOURCE + 'payload = "f32"',
            "sources[0].payload: 'f32' is not one of 'text', 'f64'",
        ),
        (SOURCE + 'delimiter = "comma"', "sources[0]: of the options for reading"),
        ('[[sources]]\nfile = "-"\ndates = "first"', "sources[0].dates: 'first' is not one of"),
        ('[[sources]]\nfile = "-"\ndelimiter = "ab"', "sources[0].delimiter: give comma"),
        ('[[sources]]\nfile = "-"\ncolumn = [[]]', "sources[0].column: expected text"),
        (SOURCE + 'topics = ["a"]', "sources[0]: a PULL socket takes every message"),
        (SOURCE + 'curve = {key = "k"}', "sources[0].curve: CURVE needs"),
        (SOURCE + "[limits]\nmax_streams = 0", "limits.max_streams: expected int >= 1"),
        (STREAM + "model = {penalty = -1}", "streams[0].model: penalty must be"),
        (STREAM + 'model = {period = "daily"}', "streams[0].model: period must be"),
        (STREAM + 'model = {timezone = "Mars"}', "streams[0].model: timezone must be"),
        (STREAM + 'model = {aspects = ["shape"]}', "streams[0].model: each of aspects must"),
        (STREAM + 'options = {direction = "left"}', "streams[0].options: direction must be"),
        (STREAM + 'model = "absent.toml"', "streams[0].model: "),
        (STREAM + "options = {setle = 1}", "streams[0].options.setle: unknown key"),
        (STREAM + "options = {settle = -1}", "streams[0].options: settle must be"),
        (STREAM + '[[streams]]\nmatch = "a*"', "streams[1].match: an earlier pattern"),
        (STREAM.replace("a*", "é*"), 'streams[0].match: "�*" has a character that cannot be'),
        (SOURCE + "bind = true", "line 5"),
    ],
    ids=lambda text: text[-25:],
)
def test_errors_name_the_key(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text + "\n", "cp1252")
    with pytest.raises(ConnectorError) as failure:
        load_config(tmp_path / "c.toml")
    assert str(failure.value).startswith(f"{tmp_path}/c.toml: ")
    assert message in str(failure.value)
