import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from command import COMMAND, DEADLINE
from daemon import append

UNIT = Path(__file__).parents[3] / "configs/daemon/fpopstream.service"


@pytest.mark.parametrize("is_abstract", [False, True])
def test_the_manager_hears_of_start_life_reload_and_stop(daemon, is_abstract, monkeypatch):
    monkeypatch.chdir(daemon.folder)  # since a socket's path must be short
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("" if is_abstract else "notify")
        manager.settimeout(DEADLINE)
        name = "@" + manager.getsockname()[1:].decode() if is_abstract else "notify"

        def next_news():
            while (message := manager.recv(4096).decode()) == "WATCHDOG=1":
                pass
            return message

        append(feed := daemon.folder / "feed", "a", [1])
        daemon.configure(feed)
        daemon.start(NOTIFY_SOCKET=name, WATCHDOG_USEC="400000")
        assert manager.recv(4096) == b"READY=1\nSTATUS=Watching"
        assert [manager.recv(4096) for _ in range(2)] == [b"WATCHDOG=1"] * 2
        daemon.config.write_text('{"sources": [{"file": "feed"}], "x\\nREADY=0": 1}')
        daemon.reload()
        assert re.fullmatch(r"RELOADING=1\nMONOTONIC_USEC=\d+", next_news())
        ready, status = next_news().splitlines()
        assert ready == "READY=1" and status.startswith("STATUS=The config was not reloaded")
        daemon.process.terminate()
        assert next_news() == "STOPPING=1"


@pytest.mark.servers
def test_the_unit_is_valid(tmp_path):
    unit = Path(shutil.copy(UNIT, tmp_path))
    unit.write_text(unit.read_text().replace("/usr/local/bin/fpopstream", COMMAND))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")
