import shlex
import signal

import pytest
import zmq
from click.testing import CliRunner
from command import DEADLINE
from manual.pages import fenced
from manual.shell import Shell

from fpopstream.connectors.cli import main


@pytest.fixture
def blocks(request):
    """The code of the blocks that the test claims with `@runs`."""
    return [fenced(place.page)[place] for place in request.param]


@pytest.fixture
def shell(tmp_path):
    with Shell(tmp_path) as shell:
        yield shell


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    """A function that runs the command in this process, in `tmp_path`, and returns its output.

    It is far faster than `shell`, which starts Python for every command.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # leave pytest's handlers in place

    def invoke(line):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return invoke


@pytest.fixture
def bind():
    """A function that binds a sensor's socket. On an XPUB, `recv` waits for a subscriber."""
    context, sockets = zmq.Context(), []
    context.rcvtimeo = context.sndtimeo = DEADLINE * 1000

    def bind(address, kind=zmq.XPUB):
        sockets.append(context.socket(kind))
        sockets[-1].bind(address)
        return sockets[-1]

    yield bind
    context.destroy(linger=0)
