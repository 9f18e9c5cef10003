"""`watch`, against an imitation whose clock the test moves. It is far from the local clock."""

import json
import threading
import time
from contextlib import contextmanager

import pytest
from command import MODEL, invoke, records, segmentations, started, wait_until
from prometheus_servers import NEWEST, failure

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.source import Progress, SourceContext
from fpopstream.connectors.sources.prometheus import PrometheusSourceSettings
from fpopstream.connectors.store.opening import open_store


def minute(t):
    """Count from the newest point at the start, which is 0."""
    return (t - NEWEST) // 60


@pytest.fixture(autouse=True)
def counting(server):
    server.series = [({"__name__": "a"}, minute)]


@contextmanager
def opened(server, progress=None, **keys):
    settings = PrometheusSourceSettings(server.address, "a", **{"since": 180} | keys)
    with settings.open(SourceContext(progress=progress)) as source:
        yield source


def take(source, count):
    """Read this many observations, as (stream, value, is_history)."""
    rows = []

    def is_done():
        for batch in source.read(count - len(rows)):
            rows.extend(
                (name, value, batch.is_history)
                for name, value in zip(batch.streams, batch.values, strict=True)
            )
        return len(rows) == count

    wait_until(is_done)
    return rows


def values(rows):
    return [value for _, value, _ in rows]


def assert_nothing_comes(server, source):
    asked = len(server.requests)

    def has_asked_again():
        assert source.read(1) == []
        return len(server.requests) > asked + 3

    wait_until(has_asked_again)


def test_history_comes_first_and_a_new_point_only_after_the_delay(server):
    with opened(server) as source:
        assert take(source, 3) == [("a", k, True) for k in (-2, -1, 0)]
        server.now += 59.9
        assert_nothing_comes(server, source)
        server.now += 0.1
        assert take(source, 1) == [("a", 1, False)]


@pytest.mark.parametrize("count", [1, 2, 4, 7])
def test_a_run_can_stop_anywhere_and_what_it_missed_is_not_history(server, count):
    server.series = [({"__name__": name}, minute) for name in "cab"]
    progress, rows = Progress(), []
    while len(rows) < 14:
        with opened(server, progress) as source:
            rows += take(source, count)
        server.now += 180
    expected = [(name, k, k <= 0) for k in range(-2, 9) for name in "abc"]
    assert rows == expected[: len(rows)]


def test_a_position_is_kept_before_there_is_any_series(server, caplog):
    series, server.series, progress = server.series, [], Progress()
    with opened(server, progress) as source:
        wait_until(lambda: source.read(1) == [] and progress.position)
    assert "no series to watch at present" in caplog.text
    server.series, server.now = series, server.now + 120
    with opened(server, progress) as source:
        assert take(source, 2) == [("a", 1, False), ("a", 2, False)]


def test_without_history_the_first_point_is_live(server):
    with opened(server, since=0) as source:
        assert_nothing_comes(server, source)
        server.now += 60
        assert take(source, 1) == [("a", 1, False)]


def test_another_step_carries_on_after_the_last_point(server):
    with opened(server, progress := Progress()) as source:
        take(source, 3)
    server.now += 600
    with opened(server, progress, every=300) as source:
        assert values(take(source, 2)) == [5, 10]


def test_a_clock_that_is_set_back_repeats_no_point(server, caplog):
    with opened(server) as source:
        take(source, 3)
        server.now -= 3600
        assert_nothing_comes(server, source)
        server.now += 3660
        assert values(take(source, 1)) == [1]
    assert caplog.text.count("its clock is behind") == 1


@pytest.mark.parametrize("status", [0, 302, 400, 401, 422, 429, 500, 200])
def test_a_later_failure_is_retried_and_the_missed_points_are_fetched(server, caplog, status):
    with opened(server) as source:
        take(source, 3)
        server.fault = lambda times: failure(status)
        server.now += 300
        for _ in range(5):
            assert_nothing_comes(server, source)
        assert not source.behind
        server.fault = lambda times: None
        server.now += 300
        assert take(source, 10) == [("a", k, False) for k in range(1, 11)]
    assert caplog.text.count("trying again") == 1


def test_a_server_that_is_starting_is_waited_for(server):
    server.fault = lambda times: failure(503)
    with opened(server) as source:
        for _ in range(5):
            assert_nothing_comes(server, source)
        server.fault = lambda times: None
        assert values(take(source, 3)) == [-2, -1, 0]


def test_points_that_can_never_be_evaluated_do_not_hold_back_the_rest(server, caplog):
    server.fault = lambda times: {-3, 1} & set(map(minute, times)) and failure(422, "duplicate")
    with opened(server, since=300) as source:
        assert values(take(source, 4)) == [-4, -2, -1, 0]
        server.now += 60
        assert_nothing_comes(server, source)
        server.now += 60
        assert values(take(source, 1)) == [2]
    assert caplog.text.count("are skipped") == 1


def test_a_slow_server_blocks_neither_reading_nor_closing(server):
    asked, released = threading.Event(), threading.Event()
    with opened(server) as source:
        server.fault = lambda times: asked.set() or (released.wait(20) and None)
        start = time.monotonic()
        wait_until(lambda: source.read(1) == [] and asked.is_set())
        assert source.read(1) == []
        assert source.behind
    released.set()
    assert time.monotonic() - start < 10


def test_runs_that_are_killed_leave_each_point_and_event_once(server, store):
    """Each run is killed as it asks for a later point, with its last page perhaps not saved."""
    server.series = [({"__name__": "a"}, lambda t: 10 * (minute(t) // 200 % 2))]
    watch = ("watch", server.address, "--query", "a", "--since", "300m", "--store", store, *MODEL)
    for last in (0, 300, 700):
        asked = threading.Event()

        def fault(times, last=last, asked=asked):
            if len(times) > 1 and minute(times[-1]) >= last:
                asked.set()
                return failure(503, Retry_After="60")

        server.fault = fault
        with started(*watch, "--checkpoint-every", 0):
            wait_until(asked.is_set)
        server.now += 60 * 350
    server.fault = lambda times: None
    with open_store(str(store)) as saved:
        (progress,) = saved.progress().values()
    remaining = 1050 - minute(json.loads(progress.position)["time"] // 1000)
    result = segmentations(invoke(*watch, "--limit", remaining).stdout)["a"]
    assert result["segments"][-1]["end_time"] == "2025-02-20T14:50:00Z"  # the minute 1,050
    assert result["changepoints"] == list(range(99, 1350, 200))
    events = records(invoke("events", store, "--kind", "detected").stdout)
    assert [event["index"] for event in events] == result["changepoints"][2:]


def test_a_damaged_position_is_an_error(server):
    with pytest.raises(ConnectorError, match="damaged"), opened(server, Progress(b"[")):
        pytest.fail("it was opened")


def test_two_queries_never_share_a_stream(server, tmp_path):
    def watch(prefix, limit):
        sources = [{"address": server.address, "query": query, "since": "3m"} for query in "ab"]
        sources[1]["stream_prefix"] = prefix
        (tmp_path / "c.json").write_text(json.dumps({"sources": sources}))
        return invoke("watch", "--config", tmp_path / "c.json", "--limit", limit)

    assert set(segmentations(watch("b/", 6).stdout)) == {"a", "b/a"}
    with opened(server) as first, opened(server) as second:
        take(first, 3)
        server.series.append(({"__name__": "z"}, minute))
        assert take(second, 3) == [("z", k, True) for k in (-2, -1, 0)]


def test_streams_go_silent_while_the_server_is_down_and_resume_with_it(server, tmp_path):
    """The series `gone` ended in the past, which is no news."""
    output = tmp_path / "events.jsonl"
    server.series.append(({"__name__": "gone"}, lambda t: 1 if minute(t) < 0 else None))

    def fault(times):
        if minute(times[-1]) == 2 and "silent" not in output.read_text():
            return failure(0)
        if len(server.requests) > 2:
            server.now = NEWEST + 30 + 60 * (minute(times[-1]) + 1)

    server.fault = fault
    source = {"address": server.address, "query": "a", "since": "3m"}
    config = {"sources": [source], "sinks": [{"file": str(output)}], "silent_after": 0.3}
    (tmp_path / "c.json").write_text(json.dumps(config))
    invoke("watch", "--config", tmp_path / "c.json", "--limit", 7)
    events = [(e["stream"], e["kind"]) for e in records(output.read_text()) if "id" in e]
    assert events == [("a", "silent"), ("a", "resumed")]
