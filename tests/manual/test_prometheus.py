"""The guide from Prometheus to Alertmanager and its config, against the real servers."""

import time

import numpy as np
import pytest
from alertmanager import RealAlertmanager
from command import records, segmentations
from manual.claims import runs
from manual.pages import ROOT, column, commands, table
from prometheus_servers import load_history, prometheus

from fpopstream.connectors.core.settings.access import AccessSettings
from fpopstream.connectors.core.settings.validation import keys_of
from fpopstream.connectors.sources.prometheus import PrometheusSourceSettings

PAGE = "guides/prometheus"
ALERTMANAGER = "alertmanager+http://127.0.0.1:9093"
MINUTES, PAST_STEP, LATE_STEP = 1000, 500, 940


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    """A Prometheus whose load rose hours ago and again one hour ago. Its requests are steady."""
    folder, random = tmp_path_factory.mktemp("prometheus"), np.random.default_rng(0)
    minutes = np.arange(MINUTES)
    times = (int(time.time()) // 60 - MINUTES + minutes) * 60
    load = random.normal(2, 0.1, MINUTES) + (minutes >= PAST_STEP) + 2 * (minutes >= LATE_STEP)
    requests = random.poisson(600, MINUTES).cumsum()
    series = {"node_load1": load, 'http_requests_total{job="shop"}': requests}
    load_history(
        folder,
        [(name, *point) for name in series for point in zip(series[name], times, strict=True)],
    )
    with prometheus(folder) as port:
        yield port


@pytest.fixture
def alertmanager(tmp_path):
    with RealAlertmanager(tmp_path) as server:
        yield server


def arguments(line, port):
    return line.removeprefix("fpopstream ").replace(":9090", f":{port}")


def test_the_keys_are_those_listed():
    listed = column(table("reference/prometheus", "Key")) + keys_of(AccessSettings)
    assert sorted(["address", *listed]) == sorted(keys_of(PrometheusSourceSettings))


@pytest.mark.servers
@runs(PAGE, "Try a query on its history", "sh")
def test_history_is_replayed_and_drawn(blocks, port, invoke, tmp_path):
    for line in commands(blocks[0]):
        found = segmentations(invoke(arguments(line, port)))
        assert found["node_load1"]["changepoints"] == [PAST_STEP, LATE_STEP]
    assert (tmp_path / "load.png").exists()


@pytest.mark.servers
@runs(PAGE, "Alert from Prometheus to Alertmanager", "sh")
def test_only_the_change_after_the_first_start_is_an_alert(blocks, port, invoke, alertmanager):
    """With a delay, the first run's history ends as if that run had been two hours ago."""
    (line,) = commands(blocks[0])
    watch = arguments(line, port).replace(ALERTMANAGER, alertmanager.address)
    invoke(f"{watch} --query-delay 2h --limit 1")
    invoke(f"{watch} --limit {MINUTES - 1}")
    (alert,) = alertmanager.alerts()
    assert alert["labels"].items() >= {"alertname": "Changepoint", "stream": "node_load1"}.items()


@pytest.mark.servers
@runs(PAGE, "Watch several queries", "sh")
def test_the_config_reads_both_queries(blocks, port, invoke, alertmanager, tmp_path):
    config = (ROOT / "configs/daemon/prometheus.toml").read_text()
    config = config.replace(":9090", f":{port}").replace(ALERTMANAGER, alertmanager.address)
    (tmp_path / "prometheus.toml").write_text(config)
    (line,) = commands(blocks[0])
    results = records(invoke(f"{arguments(line, port)} --limit {MINUTES + 150}"))
    assert {(result["kind"], result["stream"]) for result in results} == {
        ("segmentation", "node_load1"),
        ("segmentation", 'requests{job="shop"}'),
    }
    assert alertmanager.alerts() == []
