"""Running the command, with a deadline on everything.

`run` and `started` start the installed program. `invoke` calls its entry point in this process,
which is many times faster, and suits any test that needs no signal, pipe or environment of its own.
"""

import gc
import io
import json
import logging
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

COMMAND = str(Path(sys.executable).with_name("fpopstream"))
DEADLINE = 30
MODEL = ("--sigma", 1, "--penalty", 20)


def run(*arguments, stdin="", status=0):
    done = subprocess.run(
        [COMMAND, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def invoke(*arguments, stdin="", status=0):
    """As `run`, but in this process. `stdin` is text or bytes."""
    # manual/readme.py imports this file before the package is installed.
    from fpopstream.connectors.cli import main

    stdout, stderr = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with tempfile.TemporaryFile("w+", encoding="utf-8") as file:
        file.buffer.write(stdin if isinstance(stdin, bytes) else stdin.encode())
        file.seek(0)
        with _as_own_process(file, stdout, stderr):
            try:
                main.main(list(map(str, arguments)), "fpopstream")
            except SystemExit as exit:
                code = exit.code
    output, errors = (stream.buffer.getvalue().decode() for stream in (stdout, stderr))
    assert code == status, errors
    return subprocess.CompletedProcess(arguments, code, output, errors)


@contextmanager
def _as_own_process(stdin, stdout, stderr):
    """Give the command its streams and a deadline, and undo what it sets for the whole process."""

    def time_out(number, frame):
        raise AssertionError(f"the command ran for over {DEADLINE} s")

    root, logger, handler = (
        logging.getLogger(),
        logging.getLogger("fpopstream"),
        logging.StreamHandler(stderr),
    )
    with ExitStack() as stack:
        stack.enter_context(patch.multiple(sys, stdin=stdin, stdout=stdout, stderr=stderr))
        stack.callback(gc.set_threshold, *gc.get_threshold())
        stack.callback(logger.setLevel, logger.level)
        stack.callback(root.removeHandler, handler)
        root.addHandler(handler)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM):
            stack.callback(signal.signal, number, signal.getsignal(number))
        stack.callback(signal.alarm, 0)
        signal.signal(signal.SIGALRM, time_out)
        signal.alarm(DEADLINE)
        yield


def wait_until(condition):
    deadline = time.monotonic() + DEADLINE
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return result


def records(output):
    return [json.loads(line) for line in output.splitlines()]


def segmentations(output):
    return {r["stream"]: r for r in records(output) if r["kind"] == "segmentation"}


@contextmanager
def started(*arguments, launcher=()):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*launcher, COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, text=True, **pipes) as process:
        timer = threading.Timer(DEADLINE, process.kill)
        timer.start()
        try:
            yield process
        finally:
            timer.cancel()
            process.kill()


def address_of(process):
    """The address that `watch` or `publish` announces once its socket is open."""
    return process.stderr.readline().split()[-1]


def finished(process):
    output, errors = process.stdout.read(), process.stderr.read()
    assert process.wait() == 0, errors
    return output, errors
