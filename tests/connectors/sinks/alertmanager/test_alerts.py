import time
from datetime import datetime

import pytest
from alertmanager import RealAlertmanager
from command import MODEL, invoke
from deliveries import STEP, connect, delivery
from webhook import Reply, Webhook

from fpopstream.connectors.core.network.backoff import TemporaryError
from fpopstream.connectors.core.settings.validation import SettingError
from fpopstream.connectors.sinks import SINKS
from fpopstream.connectors.sinks.alertmanager import destination

real = pytest.mark.servers


@pytest.fixture
def server(tmp_path):
    with RealAlertmanager(tmp_path, "/prefix") as server:
        yield server


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(destination, "RESEND_INTERVAL", 0)


def firing(server):
    labels = [alert["labels"] for alert in server.alerts()]
    return sorted((each["stream"], each["aspect"], each.get("change", "")) for each in labels)


def run(server, *deliveries, **keys):
    """One run of the daemon, in which each result is sent by itself."""
    with connect(address=server.address, **keys) as sink:
        for each in deliveries:
            sink.deliver([each])
        sink.idle()


def seconds_left(alert):
    return datetime.fromisoformat(alert["endsAt"]).timestamp() - time.time()


@real
def test_the_command_raises_an_alert_that_alertmanager_lists(server):
    invoke("replay", "-", *MODEL, "--emit", server.address, stdin=STEP)
    (alert,) = server.alerts()
    expected = {"alertname": "Changepoint", "stream": "default", "aspect": "level", "change": "1"}
    assert alert["labels"] == expected
    assert "default: level rose from 0 to 9" in alert["annotations"]["summary"]
    assert (alert["annotations"]["before"], alert["annotations"]["after"]) == ("0.0", "9.0")
    assert seconds_left(alert) == pytest.approx(3600, abs=60)


@real
def test_a_retraction_ends_only_its_own_change(server, eager):
    run(server, delivery(), delivery(id=2), delivery(stream="fan"), delivery("retracted"))
    assert firing(server) == [("boiler", "level", "2"), ("fan", "level", "1")]


@real
@pytest.mark.parametrize("restarts", [False, True])
def test_a_revised_aspect_replaces_the_alert_and_keeps_its_end(server, restarts):
    with connect(address=server.address) as first, connect(address=server.address) as second:
        first.deliver([delivery()])
        (before,) = server.alerts()
        sink = second if restarts else first
        sink.deliver([delivery("moved", aspect="trend")])
        (after,) = server.alerts()
        assert (after["labels"]["aspect"], after["endsAt"]) == ("trend", before["endsAt"])
        sink.deliver([delivery("retracted", aspect="spread")])
    assert firing(server) == []


@real
def test_a_batch_leaves_what_its_events_would_leave_in_turn(server):
    with connect(address=server.address) as sink:
        revised = [delivery(), delivery("moved", aspect="trend"), delivery("confirmed")]
        silences = [delivery("silent"), delivery("resumed"), delivery("silent")]
        sink.deliver([*revised, *silences, delivery(id=2), delivery("retracted", id=2)])
    assert firing(server) == [("boiler", "level", "1"), ("boiler", "silent", "")]


@real
def test_a_restart_ends_its_own_alerts_and_not_another_daemons(server, eager):
    for site in "ab":
        run(server, delivery(), delivery("silent"), labels={"site": site})
    run(server, delivery("retracted", aspect="trend"), delivery("resumed"), labels={"site": "a"})
    assert [alert["labels"]["site"] for alert in server.alerts()] == ["b", "b"]


@real
def test_an_alert_ends_in_time_and_no_later_event_revives_it(server, eager):
    with connect(address=server.address, resolve_after=1) as sink:
        sink.deliver([delivery(), delivery("silent")])
        server.wait_for(lambda alerts: len(alerts) == 1)
        sink.idle()
        sink.deliver([delivery("moved", aspect="trend")])
    run(server, delivery("confirmed"))
    assert firing(server) == [("boiler", "silent", "")]


@real
@pytest.mark.parametrize("keys", [{"min_sigmas": 3}, {"kinds": "confirmed"}])
def test_a_change_that_passes_the_filter_late_still_alerts(server, keys):
    run(server, delivery("confirmed"), **keys)
    assert firing(server) == [("boiler", "level", "1")]


@real
def test_a_result_that_waited_for_days_still_alerts(server):
    run(server, delivery()._replace(created=time.time() - 3 * 86400))
    assert seconds_left(*server.alerts()) == pytest.approx(3600, abs=60)


@real
def test_any_name_is_a_label_value(server):
    names = ["", 'load{job="a\\b"}', "a\nb\0\u202e", "{{ . }}", "温度 🔥", "x" * 5000]
    run(server, *(delivery(stream=name) for name in names))
    assert sorted(a["labels"].get("stream", "") for a in server.alerts()) == sorted(names)
    run(server, *(delivery("retracted", name, aspect="trend") for name in names))
    assert server.alerts() == []


@real
def test_alerts_return_after_alertmanager_restarts(tmp_path, eager):
    server = RealAlertmanager(tmp_path)
    with connect(address=server.address) as sink:
        with server:
            sink.deliver([delivery(), delivery(id=2), delivery("retracted", id=2)])
        with pytest.raises(TemporaryError):
            sink.idle()
        with server:
            assert firing(server) == []
            sink.idle()
            assert firing(server) == [("boiler", "level", "1")]


def test_a_resend_waits_for_its_time():
    with Webhook() as hook, connect(address=f"alertmanager+{hook.url}") as sink:
        sink.deliver([delivery()])
        sink.idle()
    assert [request.path for request in hook.requests] == ["/api/v2/alerts"]


def test_a_failed_batch_is_sent_again_in_full():
    with Webhook(200, 500) as hook, connect(address=f"alertmanager+{hook.url}") as sink:
        sink.deliver([delivery()])
        with pytest.raises(TemporaryError):
            sink.deliver([delivery("moved", aspect="trend")])
        sink.deliver([delivery("moved", aspect="trend")])
    assert [alert["labels"]["aspect"] for alert in hook.accepted[1].json] == ["level", "trend"]


@pytest.mark.parametrize("listing", [403, Reply(body=b"<html>"), Reply(body=b'[{"labels": 1}]')])
def test_a_retraction_is_sent_although_the_list_cannot_be_read(listing):
    with Webhook(listing) as hook, connect(address=f"alertmanager+{hook.url}") as sink:
        sink.deliver([delivery("retracted")])
    (alert,) = hook.requests[-1].json
    assert seconds_left(alert) < 0


@pytest.mark.parametrize(
    "keys",
    [
        {"labels": {"stream": "x"}},
        {"labels": {"a-b": "x"}},
        {"labels": {"team": ""}},
        {"resolve_after": 0},
        {"kinds": "segmentation"},
    ],
)
def test_a_bad_key_is_named(keys):
    with pytest.raises(SettingError) as caught:
        SINKS.load_table({"address": "alertmanager+http://127.0.0.1", **keys})
    assert [caught.value.key] == list(keys)
