import urllib.error
import urllib.request
from types import SimpleNamespace

import zmq
from command import address_of, started
from prometheus_client.parser import text_string_to_metric_families

from fpopstream.connectors.daemon import metrics

SOURCE = '[[sources]]\naddress = "tcp://127.0.0.1:*"\nsocket = "pull"\nbind = true\n'
STREAM = SOURCE + '[[streams]]\nmatch = "a*"\n'
BOILER_LEVELS = [70] * 30 + [79] * 30


def lines(name, levels=BOILER_LEVELS):
    return "".join(f"{name} {level}\n" for level in levels)


def fetch(url):
    try:
        response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, None, 20)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.read().decode()


def test_metrics_count_what_happened(context, tmp_path):
    (tmp_path / "c.toml").write_text(
        'metrics = 0\nstore = "a.db"\n' + STREAM + 'model = {kind = "mean", sigma = 1}'
    )
    with (
        started("watch", "--config", tmp_path / "c.toml") as watch,
        context.socket(zmq.PUSH) as sender,
    ):
        sender.connect(address_of(watch))
        url = address_of(watch)
        for seq in (5, 9, 9):
            sender.send_json({"stream": 'a"}\n', "value": 1, "seq": seq})
        sender.send_string("junk\n" + lines("a"))
        watch.stdout.readline()
        status, text = fetch(url)
        assert fetch(url.replace("metrics", "health")) == (200, "ok\n")
        assert fetch(url + "x")[0] == 404
    assert (status, url[:17]) == (200, "http://127.0.0.1:")
    found = {
        " ".join([sample.name.removeprefix("fpopstream_"), *sample.labels.values()]): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    expected = {
        "observations_total": 62,
        "events_total confirmed": 1,
        "events_total retracted": 0,
        "bad_lines_total": 1,
        "lost_observations_total": 3,
        "repeated_observations_total": 1,
        "streams": 2,
    }
    assert {name: found[name] for name in expected} == expected
    assert found["candidates"] >= 2
    assert 0 < found["checkpoint_age_seconds"] < 30


def test_health_fails_while_the_loop_is_stalled(monkeypatch):
    monitor, now = metrics.Metrics(SimpleNamespace(problems=list)), metrics.time.monotonic()
    monkeypatch.setattr(metrics.time, "monotonic", lambda: now + 31)
    assert monitor.health() == (503, "stalled for 31 s")
    monitor.poll()
    assert monitor.health() == (200, "ok")
