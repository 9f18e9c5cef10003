"""A reader's terminal: bash in a scratch folder, with the installed command on its path.

Commands run as written, except that every TCP address becomes a free port on loopback. The same
port in an example is always the same free one, so its two ends still meet.
"""

import os
import re
import signal
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from command import COMMAND, DEADLINE, finished


class Shell(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self._ports = folder, {}
        path = os.pathsep.join([str(Path(COMMAND).parent), os.environ["PATH"]])
        self.environment = os.environ | {"PATH": path, "OPENBLAS_NUM_THREADS": "1"}

    def address(self, port):
        """What stands in for a port of the manual's."""
        while int(port) not in self._ports:
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", 0))
                if (free := probe.getsockname()[1]) not in self._ports.values():
                    self._ports[int(port)] = free
        return f"tcp://127.0.0.1:{self._ports[int(port)]}"

    def localised(self, code):
        return re.sub(r"tcp://[^:\s]+:(\d+)", lambda match: self.address(match[1]), code)

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(self.localised(content), encoding="utf-8")

    def start(self, line, stderr=subprocess.PIPE):
        """`exec` makes the process the command itself, so that it gets the signals."""
        process = subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", "exec " + self.localised(line).removesuffix("&")],
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=stderr,
            encoding="utf-8",
            process_group=0,
        )
        timer = threading.Timer(DEADLINE, _kill, [process])
        timer.start()
        self.enter_context(process)
        self.callback(_kill, process)
        self.callback(timer.cancel)
        return process

    def run(self, line):
        return finished(self.start(line))[0]

    def screen(self, line):
        """Both outputs, as a terminal would interleave them."""
        process = self.start(line, stderr=subprocess.STDOUT)
        shown = process.stdout.read()
        assert process.wait() == 0, shown
        return shown


def _kill(process):
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def read_until(pipe, wanted):
    """The lines up to and including the first that holds `wanted`."""
    seen = ""
    for line in pipe:
        seen += line
        if wanted in line:
            return seen
    raise AssertionError(f"{wanted!r} never came, only:\n{seen}")


def interrupted(process):
    """Standard output after Ctrl-C."""
    process.send_signal(signal.SIGINT)
    return finished(process)[0]


def wait_for(condition):
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
