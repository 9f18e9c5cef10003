"""The commands that read history, against an imitation that can fail in any way."""

import json
import time
import tomllib
from datetime import datetime

import numpy as np
import pytest
from command import MODEL, invoke, records, segmentations
from prometheus_servers import NEWEST, failure, success

from fpopstream.connectors.core.system import extras
from fpopstream.connectors.sources.prometheus import PrometheusSourceSettings, api, settings

LOAD = 'load{job="node"}'
DAY = ("--query", "load", "--since", "1d")
STEP_AT = NEWEST - 60 * 439  # the index 1,000 of a day's 1,440 points


def step(t):
    return 10 * (t >= STEP_AT) + t // 60 % 7 / 10


def load(server, **keys):
    """Return each stream's seconds and values."""
    recording = PrometheusSourceSettings(server.address, "load", **{"since": 86_400} | keys).load()
    return {
        stream.name: ([datetime.fromisoformat(t).timestamp() for t in stream.times], stream.values)
        for stream, _ in recording.solve(len)
    }


def assert_whole_day(server):
    assert load(server)[LOAD][0] == list(range(NEWEST - 86_340, NEWEST + 1, 60))


def error_of(server, *flags, command="segment"):
    (line,) = invoke(command, server.address, *DAY, *flags, status=1).stderr.splitlines()
    return line.removeprefix(f"Error: {server.address}: ")


@pytest.mark.parametrize("every", [0.57, 7, 60])
def test_pages_cover_the_grid_once(server, every):
    server.series = [({}, lambda t: t)]
    server.fault = lambda times: len(times) > 11_000 and pytest.fail("too long")
    ((times, values),) = load(server, every=every, since=every * 25_000).values()
    step = round(every * 1000)
    last = NEWEST * 1000 // step
    assert times == values.tolist() == [k * step / 1000 for k in range(last - 24_999, last + 1)]
    assert len(server.requests) < 10


def test_streams_are_named_as_in_a_saved_reply(server, tmp_path):
    metrics = [{"z": "1", "__name__": "a:b", "é.x": 'q"\\\n'}, {"job": "a"}, {"__name__": "up"}, {}]
    server.series = [(metric, step) for metric in metrics]
    values = [[NEWEST + 60 * k, str(k % 3)] for k in range(30)]
    saved = success([{"metric": metric, "values": values} for metric in metrics])[2]
    (tmp_path / "reply.json").write_bytes(saved)
    names = segmentations(invoke("segment", tmp_path / "reply.json", *MODEL).stdout)
    assert set(load(server)) == set(names)
    assert len(names) == 4


def test_labels_that_repeat_the_metrics_name_still_tell_series_apart(server):
    server.series = [({"__name__": "up", label: "up"}, step) for label in "ab"]
    assert list(load(server, stream_prefix="eu/")) == ['eu/up{a="up"}', 'eu/up{b="up"}']


def test_absent_points_are_left_out_and_nan_and_infinity_are_gaps(server, caplog):
    cells = dict(zip(range(NEWEST - 240, NEWEST, 60), ["NaN", "+Inf", None, "-Inf"], strict=True))
    server.series = [
        ({"pod": "odd"}, lambda t: cells.get(t, 1)),
        ({"pod": "old"}, lambda t: 2 if t < NEWEST - 200 else None),
        ({"pod": "new"}, lambda t: 3 if t > NEWEST - 100 else None),
    ]
    found = {name[6:9]: values.tolist() for name, (_, values) in load(server, since=360).items()}
    np.testing.assert_equal(found, {"odd": [1, *[np.nan] * 3, 1], "old": [2, 2], "new": [3, 3]})
    assert caplog.text.count("infinite values") == 1


def test_histograms_are_skipped_with_advice(server):
    histogram = {"metric": {"a": "b"}, "histograms": [[NEWEST, {"count": "1", "sum": "2"}]]}
    server.fault = lambda times: success([histogram])
    warning, error = invoke("segment", server.address, *DAY, status=1).stderr.splitlines()
    assert "histogram_quantile()" in warning
    assert "gives no series of numbers" in error


def test_warnings_and_infos_are_shown_once_as_text(server):
    server.extra = {"warnings": ["partial \x1b[2J"], "infos": ["not a counter"]}
    lines = invoke("segment", server.address, *DAY, *MODEL).stderr.splitlines()
    assert [line.split(": it says: ")[1] for line in lines] == [r"partial \x1b[2J", "not a counter"]


@pytest.mark.parametrize("status", [400, 413, 422, 503, 504, 0])
def test_a_page_that_the_server_refuses_is_shortened(server, status):
    server.fault = lambda times: len(times) > 130 and failure(status, "too many samples")
    assert_whole_day(server)


def test_a_reply_over_the_limit_is_asked_for_in_parts(server, monkeypatch):
    monkeypatch.setattr(api, "MAX_REPLY_BYTES", 2000)
    assert_whole_day(server)
    server.series *= 100
    assert error_of(server) == "its reply is over 2,000 bytes; select fewer series"


@pytest.mark.parametrize(
    ("module", "limit"),
    [(api, "MAX_SERIES"), (settings, "MAX_SERIES"), (settings, "MAX_LOADED_POINTS")],
)
def test_too_many_series_or_points_are_refused(server, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 2)
    server.series = [({"pod": pod}, step) for pod in "abc"]
    assert "select fewer" in error_of(server)


@pytest.mark.parametrize("failing_request", [1, 3])
def test_retry_after_is_respected(server, failing_request):
    asked = []

    def fault(times):
        asked.append(time.monotonic())
        return len(asked) == failing_request and failure(429, Retry_After="1")

    server.fault = fault
    assert_whole_day(server)
    assert asked[failing_request] - asked[failing_request - 1] >= 1


def test_a_server_that_stays_broken_ends_the_command_without_a_result(server):
    server.fault = lambda times: times[-1] > NEWEST - 600 and failure(500, "disk")
    done = invoke("segment", server.address, *DAY, status=1)
    assert done.stderr.endswith("it answered 500 Internal Server Error: disk\n")
    assert done.stdout == ""


def test_a_point_that_cannot_be_evaluated_is_named(server):
    server.fault = lambda times: NEWEST - 600 in times and failure(422, "duplicate series")
    assert error_of(server) == "at 2025-02-19T21:10:00Z, it refused the query: duplicate series"


def one_series(*values):
    return success([{"metric": {}, "values": values}])


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (failure(302, Location="/login"), "redirects are not followed"),
        (failure(404), "check the address"),
        (failure(200, "odd"), "the query failed: odd"),
        ((200, {}, b"<html>"), "not that of a Prometheus API"),
        ((200, {}, b'{"x":' + b"[" * 100_000), "not that of a Prometheus API"),
        (success([1, "2"], "scalar"), 'of the type "scalar", not a matrix'),
        (success([{"metric": {}}] * 2), "two series with the same labels"),
        (one_series([NEWEST, "high"]), "not a number"),
        (one_series([NEWEST + 1, "1"]), "not at the times"),
        (one_series([NEWEST, "1"], [NEWEST, "1"]), "not at the times"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_reply_that_cannot_be_used_gives_one_line(server, reply, reason):
    server.fault = lambda times: reply
    assert reason in error_of(server)
    assert {path for path, _, _ in server.requests} == {"/api/v1/query", "/api/v1/query_range"}


def test_points_beyond_the_range_are_not_read_twice(server):
    server.fault = lambda times: one_series(*([t, "1"] for t in [times[0] - 60, *times]))
    assert len(load(server)["values"][0]) == 1440


def test_the_query_the_prefix_and_a_token_reach_the_server(server, monkeypatch):
    monkeypatch.setenv("TOKEN", "open-sesame")
    query = 'a{b=~"é&c=.+%20"} + 1 # x\n'
    invoke(
        "segment",
        f"{server.address}/a/b/",
        "--query",
        query,
        "--since",
        600,
        "--token-env",
        "TOKEN",
    )
    path, form, headers = server.requests[-1]
    assert (path, form["query"]) == ("/a/b/api/v1/query_range", query)
    assert headers["Authorization"] == "Bearer open-sesame"
    server.fault = lambda times: failure(400, "x" * 295 + "open-sesame")
    assert error_of(server, "--token-env", "TOKEN").endswith("x***")


def test_each_command_reads_the_chosen_streams(server, tmp_path):
    server.series = [({"__name__": name}, step) for name in ("load", "other")]
    source = (server.address, *DAY, "--stream", "LO*")
    for command, *flags in (("segment", "--plot", tmp_path / "p.svg"), ("replay", "--speed", 1e6)):
        found = segmentations(invoke(command, *source, *MODEL, *flags).stdout)
        assert {name: result["changepoints"] for name, result in found.items()} == {"load": [1000]}
        assert found["load"]["segments"][1]["start_time"] == "2025-02-19T14:01:00Z"
    assert "<svg" in (tmp_path / "p.svg").read_text()
    assert records(invoke("path", *source, "--sigma", 1).stdout)[0]["changepoints"] == [1000]
    proposal = invoke("estimate", *source).stdout
    assert proposal.startswith("# load:")
    assert "kind" in tomllib.loads(proposal)
    assert "that --stream matches" in error_of(server, "--stream", "x", command="replay")


def test_a_replay_resumes_and_ends_where_it_first_would_have(server, store):
    server.series[0] = server.series[0][0], step
    replay = ("replay", server.address, *DAY, *MODEL, "--store", store)
    expected = invoke(*replay[:-2]).stdout
    server.fault = lambda times: STEP_AT + 7200 in times and failure(403)
    first = invoke(*replay, status=1).stdout
    server.fault, server.now = lambda times: None, server.now + 6000
    assert first
    assert first + invoke(*replay).stdout == expected
    assert "nothing was added" in invoke(*replay).stderr
    assert "another input" in invoke(*replay, "--since", "2d", status=1).stderr


ADDRESS = "prometheus+http://me:hunter22@127.0.0.1:1"


@pytest.mark.parametrize("command", ["segment", "replay", "estimate", "path", "watch"])
@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (
            (ADDRESS, *DAY, "--column", "a"),
            "'--column': it is for a file, not a Prometheus address",
        ),
        (("a.csv", "--every", "1m"), "'--every': it is for a Prometheus address, not a file"),
        ((ADDRESS,), "'--query': a Prometheus address needs a PromQL expression"),
        ((ADDRESS, *DAY, "--every", "0"), "'--every': it must be a whole number of milliseconds"),
        ((ADDRESS, *DAY, "--every", "1.5ms"), "whole number of milliseconds"),
        ((ADDRESS, *DAY, "--since", "-1d"), "'--since': '-1d' is not a duration"),
        ((ADDRESS, "--query", "\udcff"), "not UTF-8"),
        ((ADDRESS + "/?a=b", *DAY), "must not be followed by ?"),
        ((ADDRESS, *DAY, "--ca-file", "ca.pem"), "use prometheus+https://"),
    ],
)
def test_flags_that_do_not_fit_are_refused(command, arguments, reason):
    errors = invoke(command, *arguments, status=2).stderr
    assert reason in errors
    assert "hunter22" not in errors


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("inspect", ADDRESS), "this command reads a file"),
        (("publish", ADDRESS, "tcp://127.0.0.1:1"), "this command reads a file"),
        (("segment", ADDRESS.removeprefix("prometheus+"), *DAY), "address like prometheus+http"),
    ],
)
def test_an_address_that_a_command_cannot_read_is_refused(arguments, reason):
    done = invoke(*arguments, status=2)
    assert reason in done.stderr
    assert "hunter22" not in done.stdout + done.stderr


def test_a_config_is_checked_without_a_request(server, tmp_path, monkeypatch):
    source = {"address": server.address, "query": "up", "every": 15, "since": "1w", "stream": "u*"}
    (tmp_path / "c.json").write_text(json.dumps({"sources": [source]}))
    check = ("watch", "--config", tmp_path / "c.json", "--check")
    assert "valid" in invoke(*check).stderr
    assert server.requests == []
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    assert 'pip install "fpopstream[http]"' in invoke(*check, status=1).stderr
