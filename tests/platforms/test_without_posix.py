"""The library and the command in a Python that has lost what Windows lacks."""

import subprocess
import sys

import pytest
from command import DEADLINE, invoke

AS_ON_WINDOWS = """
import functools, os, select, signal, socket, sys
socket.socketpair = functools.partial(socket.socketpair, socket.AF_UNIX)  # Windows emulates it
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
for module, names in {
    os: "O_NONBLOCK O_NOCTTY fchmod fchown fork geteuid getuid pread sched_getaffinity",
    select: "poll POLLIN POLLOUT",
    signal: "SIGALRM SIGHUP SIGKILL SIGPIPE setitimer pthread_sigmask",
    socket: "AF_UNIX",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
"""
COMMAND = AS_ON_WINDOWS + "from fpopstream.connectors.cli import main; main()"
IMPORT_ALL = """
import importlib, pkgutil, fpopstream
names = [module.name for module in pkgutil.walk_packages(fpopstream.__path__, "fpopstream.")]
print(len([importlib.import_module(name) for name in names if ".spark" not in name
           and not name.endswith(".binding")]))
"""


def python(code, *arguments, folder=None):
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE, cwd=folder)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    invoke("simulate", "-o", "flow.csv")
    return tmp_path


def test_every_module_can_be_imported():
    done = python(AS_ON_WINDOWS + IMPORT_ALL)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 300


@pytest.mark.parametrize(
    "line",
    [
        "simulate",
        "inspect flow.csv",
        "segment flow.csv",
        "replay flow.csv",
        "estimate flow.csv",
        "path flow.csv",
    ],
)
def test_a_command_on_a_recording_gives_its_usual_output(line, folder):
    done = python(COMMAND, *line.split(), folder=folder)
    assert (done.returncode, done.stdout) == (0, invoke(*line.split()).stdout), done.stderr


@pytest.mark.parametrize(
    "line",
    [
        "demo",
        "watch flow.csv",
        "replay flow.csv --store flow.db",
        "replay flow.csv --emit tcp://127.0.0.1:*",
        "publish flow.csv tcp://127.0.0.1:*",
        "events flow.db",
    ],
)
def test_any_other_says_what_it_needs(line, folder):
    (folder / "flow.db").touch()
    done = python(COMMAND, *line.split(), folder=folder)
    assert done.returncode == 1
    assert done.stderr.endswith("needs Linux or macOS; on Windows, run it under WSL\n"), done.stderr
