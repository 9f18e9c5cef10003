import pytest
from prometheus_servers import Imitation, serving

from fpopstream.connectors.core.network import backoff
from fpopstream.connectors.sources.prometheus import poller


@pytest.fixture
def server(monkeypatch):
    """An imitation of Prometheus. The source's pauses are cut short, as its clock jumps."""
    monkeypatch.setattr(poller, "MAX_WAIT", 0.01)
    monkeypatch.setattr(backoff, "FIRST_DELAY", 0.002)
    monkeypatch.setattr(backoff, "MAX_DELAY", 0.02)
    imitation = Imitation()
    with serving(imitation.answer) as port:
        imitation.address = f"prometheus+http://127.0.0.1:{port}"
        yield imitation
