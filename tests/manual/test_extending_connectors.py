"""The guide's source and sink work in a copy of the package, after one file and one line each."""

import re
import shutil
import socket
import struct
from pathlib import Path

import pytest
from command import DEADLINE, finished
from feeds import LEVELS, STEP
from manual.claims import runs
from manual.pages import commands, text
from manual.shell import changepoints, read_until

import fpopstream

PAGE = "internals/extending"


def runs_section(heading):
    """Claim a section's new file, its table line, its command and its config."""
    return runs(PAGE, heading, "python", "diff", "sh", "toml")


def extend(shell, heading, code, line):
    """Follow the section in a copy of the package, which the shell's commands then import."""
    copy = shell.folder / "copy" / "fpopstream"
    shutil.copytree(Path(fpopstream.__file__).parent, copy)
    section = text(PAGE).partition(f"## {heading}\n")[2]
    new_file, table = (copy / path for path in re.findall(r"`(connectors/\S+\.py)`:", section)[:2])
    assert not new_file.exists()
    new_file.write_text(code)
    table.write_text(table.read_text().replace("    ],\n", f"{line[1:]}    ],\n"))
    shell.environment["PYTHONPATH"] = str(copy.parent)


@pytest.fixture
def udp():
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.settimeout(DEADLINE)
        udp.bind(("127.0.0.1", 0))
        yield udp


@runs_section("Add a source")
def test_the_source_works_by_flag_and_by_config(blocks, shell, udp):
    code, line, usage, config = blocks
    extend(shell, "Add a source", code, line)
    shell.write("udp.toml", config.replace(":9999", ":0"))
    (by_flag,) = commands(usage.replace(":9999", ":0"))
    for command, datagram in (
        (by_flag, struct.pack("<60d", *LEVELS)),
        ("fpopstream watch --config udp.toml", STEP.encode()),
    ):
        watch = shell.start(f"{command} --limit 60")
        port = int(read_until(watch.stderr, "Watching udp://").rpartition(":")[2])
        udp.sendto(datagram, ("127.0.0.1", port))
        assert changepoints(finished(watch)[0]) == {"boiler": [30]}
    refused = shell.start("fpopstream watch - --default-stream boiler")
    assert "'--default-stream': it is for a UDP address, not a file" in refused.stderr.read()
    assert refused.wait() == 2


@runs_section("Add a sink")
def test_the_sink_works_by_flag_and_by_config(blocks, shell, udp):
    code, line, usage, config = blocks
    extend(shell, "Add a sink", code, line)
    port = f":{udp.getsockname()[1]}"
    shell.write("flow.csv", STEP)
    shell.write("statsd.toml", 'sources = [{file = "flow.csv"}]\n' + config.replace(":8125", port))
    (by_flag,) = commands(usage.replace(":8125", port))
    for command, prefix in (
        (by_flag, "fpopstream"),
        ("fpopstream watch --config statsd.toml --limit 60", "plant"),
    ):
        assert changepoints(shell.run(command)) == {"default": [30]}
        received = [udp.recv(100).decode() for _ in range(2)]
        assert received == [f"{prefix}.detected:1|c", f"{prefix}.confirmed:1|c"]
