import pytest
import zmq
from command import DEADLINE
from manual.pages import fenced
from manual.shell import Shell


@pytest.fixture
def blocks(request):
    """The code of the blocks that the test claims with `@runs`."""
    return [fenced(place.page)[place] for place in request.param]


@pytest.fixture
def shell(tmp_path):
    with Shell(tmp_path) as shell:
        yield shell


@pytest.fixture
def bind():
    """Makes the socket of a sensor. An XPUB's `recv` waits for a subscription."""
    context, sockets = zmq.Context(), []
    context.rcvtimeo = context.sndtimeo = DEADLINE * 1000

    def bind(address, kind=zmq.XPUB):
        sockets.append(context.socket(kind))
        sockets[-1].bind(address)
        return sockets[-1]

    yield bind
    context.destroy(linger=0)
