"""A reader's terminal: bash in a scratch folder, with the installed command on its path.

Commands run as written, except that every TCP address becomes a reserved port on loopback, so that
tests can run in parallel. Each port in an example maps to one reserved port, so its two ends meet.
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

from command import COMMAND, DEADLINE, finished, segmentations


class Shell(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self._ports = folder, {}
        self.timeout = DEADLINE  # seconds after which a command is killed
        path = os.pathsep.join([str(Path(COMMAND).parent), os.environ["PATH"]])
        self.environment = os.environ | {"PATH": path, "OPENBLAS_NUM_THREADS": "1"}

    def address(self, port):
        """The loopback address that replaces a port named in the manual."""
        if int(port) not in self._ports:
            self._ports[int(port)] = self._reserve_port()
        return f"tcp://127.0.0.1:{self._ports[int(port)]}"

    def _reserve_port(self):
        """Keep a free port bound, without listening on it, until the shell closes.

        Linux then gives the port to no other test. ZeroMQ can still bind it by number, because
        both sockets set SO_REUSEADDR.
        """
        holder = self.enter_context(socket.socket())
        holder.bind(("127.0.0.1", 0))
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        return holder.getsockname()[1]

    def localised(self, code):
        return re.sub(r"tcp://[^:\s]+:(\d+)", lambda match: self.address(match[1]), code)

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(self.localised(content), encoding="utf-8")

    def start(self, line, stderr=subprocess.PIPE):
        """Start a command line. `exec` replaces bash with the command, so signals reach it."""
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
        timer = threading.Timer(self.timeout, _kill, [process])
        timer.start()
        self.enter_context(process)
        self.callback(_kill, process)
        self.callback(timer.cancel)
        return process

    def run(self, line):
        return finished(self.start(line))[0]

    def screen(self, line):
        """Run a command line, and return both outputs as a terminal would interleave them."""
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
    """Press Ctrl-C, and return the rest of the process's standard output."""
    process.send_signal(signal.SIGINT)
    return finished(process)[0]


def changepoints(output):
    """Map each stream in a command's JSON output to its changepoints."""
    return {name: result["changepoints"] for name, result in segmentations(output).items()}


def wait_for(condition):
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
