"""Running the installed command, with a deadline on everything."""

import json
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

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


def records(output):
    return [json.loads(line) for line in output.splitlines()]


def segmentations(output):
    return {r["stream"]: r for r in records(output) if r["kind"] == "segmentation"}


@contextmanager
def started(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([COMMAND, *map(str, arguments)], text=True, **pipes) as process:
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
