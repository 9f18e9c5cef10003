"""Against Prometheus itself, with history that promtool has loaded."""

import json
import signal
import ssl
import time
from datetime import datetime

import httpx
import numpy as np
import pytest
import trustme
from command import MODEL, finished, invoke, records, segmentations, started, wait_until
from prometheus_servers import free_port, load_history, prometheus, serving

pytestmark = pytest.mark.servers

LOAD = 'load{job="node"}'
PASSWORD = "correct horse"
PASSWORD_HASH = "$2b$04$Z.INloKjMeQZxaNQXsBuwecXHXHs592yZimH0aXEADmE.0ap1HOuC"  # bcrypt


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """A server with 13,000 minutes of `load`, which end an hour ago; and the time of its step."""
    folder, minutes = tmp_path_factory.mktemp("history"), np.arange(13_000)
    times = (int(time.time()) // 60 - 13_060 + minutes) * 60
    values = 20 + 5 * np.sin(2 * np.pi * minutes / 1440) + 2 * (minutes >= 9000)
    values += np.random.default_rng(0).normal(0, 0.5, len(minutes))
    samples = [(LOAD, value, t) for value, t in zip(values, times, strict=True)]
    samples += [("odd", value, t) for value, t in zip([1, "NaN", "+Inf", 2], times, strict=False)]
    load_history(folder, samples)
    # Over so short a lookback, a series ends with its last sample. The limit refuses long pages.
    with prometheus(folder, "--query.lookback-delta=30s", "--query.max-samples=30000") as port:
        yield f"prometheus+http://127.0.0.1:{port}", times[9000]


def test_segment_reads_every_point_and_finds_one_step_under_a_daily_cycle(history):
    address, step_time = history
    done = invoke("segment", address, "--query", "load", "--since", "10d", "--every", "60s")
    result = segmentations(done.stdout)[LOAD]
    assert result["observations"] == 13_000
    assert result["changepoints"] == pytest.approx([9000], abs=2)
    assert seconds(result["segments"][1]["start_time"]) == pytest.approx(step_time, abs=120)


def test_watch_learns_the_cycle_and_says_nothing_of_the_step(history):
    done = invoke("watch", history[0], "--query", "load", "--since", "10d", "--limit", 13_000)
    (result,) = records(done.stdout)
    assert result["changepoints"] == pytest.approx([9000], abs=5)


def test_pages_shrink_to_the_servers_limit_on_samples(history):
    query = " or ".join(f'label_replace(load, "copy", "{k}", "", "")' for k in range(4))
    found = segmentations(invoke("segment", history[0], "--query", query, *MODEL).stdout)
    assert [result["observations"] for result in found.values()] == [13_000] * 4


def test_nan_infinity_and_a_scalar_are_read(history):
    done = invoke("segment", history[0], "--query", "odd", *MODEL)
    assert segmentations(done.stdout)["odd"]["segments"][0]["parameter"] == 1.5
    done = invoke("segment", history[0], "--query", "1", "--every", "570ms", "--since", 570, *MODEL)
    assert segmentations(done.stdout)["values"]["observations"] == 1000


@pytest.mark.parametrize("command", ["watch", "segment"])
@pytest.mark.parametrize(
    ("query", "reason"), [("load{", "parse error"), ("load[5m]", "range vector"), ('"a"', "string")]
)
def test_a_bad_query_gives_one_line(history, command, query, reason):
    (line,) = invoke(command, history[0], "--query", query, status=1).stderr.splitlines()
    assert line.startswith(f"Error: {history[0]}: it refused the query: ")
    assert reason in line


def test_a_password_and_a_private_authority(tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "pem")
    tls = {"cert_file": "pem", "key_file": "pem"}
    web = {"tls_server_config": tls, "basic_auth_users": {"me": PASSWORD_HASH}}
    (tmp_path / "web.yml").write_text(json.dumps(web))
    (tmp_path / "password").write_text(PASSWORD)
    ca, query = ("--ca-file", tmp_path / "ca.pem"), ("--query", "1", "--since", "1h", *MODEL)
    with prometheus(
        tmp_path, "--web.config.file=web.yml", scheme="https", verify=trust, auth=("me", PASSWORD)
    ) as port:
        host = f"127.0.0.1:{port}"
        for address, *flags in (
            (f"prometheus+https://me@{host}", "--password-file", tmp_path / "password"),
            (f"prometheus+https://me:correct%20horse@{host}",),
        ):
            store = tmp_path / f"{len(flags)}.db"
            done = invoke("watch", address, *flags, *ca, *query, "--limit", 60, "--store", store)
            assert segmentations(done.stdout)["values"]["observations"] == 60
            assert b"horse" not in (done.stdout + done.stderr).encode() + store.read_bytes()
        for reason, *arguments in (
            ("401 Unauthorized", f"prometheus+https://me:wrong-horse@{host}", *ca),
            ("certificate is not trusted", f"prometheus+https://me:wrong-horse@{host}"),
            ("use prometheus+https://", f"prometheus+http://{host}"),
            ("Connection refused", f"prometheus+http://me:wrong-horse@127.0.0.1:{free_port()}"),
        ):
            (line,) = invoke("watch", *arguments, *query, status=1).stderr.splitlines()
            assert reason in line
            assert "horse" not in line


def test_watch_reports_live_steps_and_those_it_missed_but_none_of_the_past(tmp_path, store):
    """Prometheus scrapes a level that the test sets. Its history has a step from 50 to 0."""
    level, start = [0], int(time.time()) - 60
    past = [(LOAD, 50 * (k < 30), start + k) for k in range(58)]
    load_history(tmp_path, past)

    def export(*request):
        return 200, {}, f'load{{job="node",instance=""}} {level[0]}\n'.encode()

    def values_since(first):
        form = {"query": "load", "start": first, "end": time.time() - 1, "step": "250ms"}
        reply = httpx.get(f"{url}/api/v1/query_range", params=form, trust_env=False).json()
        return [(t, float(y)) for series in reply["data"]["result"] for t, y in series["values"]]

    def next_detected(process):
        return next(e for e in map(json.loads, process.stdout) if e["kind"] == "detected")

    def stop(process):
        process.send_signal(signal.SIGTERM)
        return segmentations(finished(process)[0])[LOAD]

    with serving(export) as target:
        job = {"job_name": "node", "scrape_interval": "250ms", "honor_labels": True}
        job["static_configs"] = [{"targets": [f"127.0.0.1:{target}"]}]
        with prometheus(tmp_path, config={"scrape_configs": [job]}) as port:
            url = f"http://127.0.0.1:{port}"
            watch = ["watch", f"prometheus+{url}", "--query", "load", "--store", store, *MODEL]
            watch += ["--every", "250ms", "--since", "5m", "--query-delay", "2s"]
            with started(*watch) as process:
                assert process.stderr.readline().startswith("Watching")
                level[0] = 100
                assert next_detected(process)["after"] == pytest.approx(100)
                stop(process)
            level[0] = 200
            wait_until(lambda: [y for _, y in values_since(start)].count(200) > 8)
            with started(*watch) as process:
                assert next_detected(process)["after"] == pytest.approx(200)
                result = stop(process)
            points = values_since(start)
    end = seconds(result["segments"][-1]["end_time"])
    values = [y for t, y in points if t <= end]
    assert result["observations"] == len(values)
    assert result["changepoints"] == [values.index(y) for y in (0, 100, 200)]
    stored = records(invoke("events", store, "--kind", "detected").stdout)
    assert [event["index"] for event in stored] == result["changepoints"][1:]
