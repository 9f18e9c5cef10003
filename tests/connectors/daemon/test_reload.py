import os
import pty
import signal
import socket
import subprocess

import pytest
import zmq
from command import COMMAND, DEADLINE, MODEL, invoke, wait_until
from daemon import append
from feeds import LEVELS, STEP, stored, with_open_change
from webhook import Webhook


def pull(address, **keys):
    return {"address": address, "socket": "pull", "bind": True, **keys}


def send(sender, stream):
    sender.send_string("\n".join(f"{stream} {level}" for level in LEVELS))


def test_sources_and_sinks_come_and_go_while_the_others_stay_open(
    daemon, context, address, tmp_path
):
    first, second, out = tmp_path / "first", tmp_path / "second", tmp_path / "out"
    append(first, "a", LEVELS)
    append(second, "b", LEVELS)
    daemon.configure(pull(address), first)
    daemon.start()
    daemon.wait_until(lambda: daemon.found() == [("a", 1, 30)])
    with context.socket(zmq.PUSH) as sender, Webhook() as hook:
        sender.connect(address)
        sinks = [{"file": out}, {"address": hook.url}]
        daemon.configure(pull(address), second, sinks=sinks, metrics=0)
        assert daemon.reload() == "Reloaded the config"
        append(first, "a", LEVELS)
        send(sender, "c")
        hook.wait_for(lambda: len(hook.accepted) == 4)
        assert daemon.get("/health") == (200, "ok\n")
        daemon.configure(pull(address), first)
        daemon.reload()
        daemon.wait_until(lambda: len(daemon.found()) == 5)
        daemon.stop()
    assert sorted(daemon.found()) == [
        *[("a", 1, 30), ("a", 2, 60), ("a", 3, 90)],
        *[("b", 1, 30), ("c", 1, 30)],
    ]
    assert len(out.read_text().splitlines()) == len(hook.accepted) == 4
    assert daemon.log.count("Watching") == 1


@pytest.mark.parametrize("fault", ["syntax", "key", "file", "store", "port", "sink", "stdin"])
def test_a_bad_config_is_reported_and_the_old_one_stays(daemon, context, address, store, fault):
    out, same = daemon.folder / "out", {"store": store, "metrics": 0}
    daemon.configure(pull(address), sinks=[{"file": out}], **same)
    daemon.start()
    daemon.logged("Serving metrics")
    with socket.create_server(("127.0.0.1", 0)) as holder:
        taken = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
        source, keys, reason = {
            "syntax": (pull(address), {}, "config.json"),
            "key": (pull(address, sokcet=1), {}, "sources[0].sokcet: unknown key"),
            "file": (daemon.folder / "absent", {}, "absent"),
            "store": (pull(address), {"store": "other.db"}, "only by a restart"),
            "port": (pull(taken), {}, "in use"),
            "sink": (pull(address), {"emit": taken}, "in use"),
            "stdin": ("-", {}, "only by a restart"),
        }[fault]
        daemon.configure(source, options={"min_shift": 100}, **same | keys)
        if fault == "syntax":
            daemon.config.write_text("{")
        line = daemon.reload()
    assert line.startswith("The config was not reloaded") and reason in line
    assert "fpopstream_last_reload_successful 0.0" in daemon.get("/metrics")[1]
    with context.socket(zmq.PUSH) as sender:
        sender.connect(address)
        send(sender, "a")
        daemon.wait_until(lambda: out.read_text().count("\n") == 2)
    daemon.stop()
    assert [event["kind"] for event in stored(store)] == ["detected", "confirmed"]


@pytest.mark.parametrize(
    ("name", "column", "reason"),
    [("feed", "b", "last read with other columns"), ("other", "c", 'no column "c"')],
)
def test_a_file_that_cannot_be_read_as_the_new_config_says_ends_nothing(
    daemon, name, column, reason
):
    feed, rows = daemon.folder / "feed", "".join(f"{level},1\n" for level in LEVELS)
    for path in (feed, daemon.folder / "other"):
        path.write_text(f"a,b\n{rows}")
    daemon.configure({"file": feed, "column": "a"})
    daemon.start()
    daemon.wait_until(daemon.found)
    daemon.configure({"file": daemon.folder / name, "column": column})
    line = daemon.reload()
    assert line.startswith("The config was not reloaded") and reason in line
    with feed.open("a") as file:
        file.write(rows)
    daemon.wait_until(lambda: len(daemon.found()) == 3)
    daemon.stop()
    assert daemon.found() == [("a", 1, 30), ("a", 2, 60), ("a", 3, 90)]


def test_options_reach_a_running_stream_and_a_new_model_starts_it_afresh(daemon, store):
    feed = daemon.folder / "feed"
    append(feed, "a", LEVELS)
    daemon.configure(feed, store=store)
    daemon.start()
    daemon.wait_until(daemon.found)
    daemon.configure(feed, store=store, options={"min_shift": 20})
    daemon.reload()
    append(feed, "a", [0] * 30 + [50] * 30)
    daemon.wait_until(lambda: len(daemon.found()) == 2)
    daemon.configure(feed, store=store, model={"kind": "mean", "sigma": 0.5, "penalty": 20})
    daemon.reload()
    append(feed, "a", LEVELS)
    daemon.wait_until(lambda: len(daemon.found()) == 3)
    daemon.stop()
    assert daemon.found() == [("a", 1, 30), ("a", 3, 90), ("a", 4, 30)]
    assert "starts afresh with a new model: sigma was 1.0 and is 0.5" in daemon.log
    assert stored(store) == [r for r in daemon.results if r["kind"] != "segmentation"]


def test_limits_and_silence_are_reloaded(daemon):
    feed = daemon.folder / "feed"
    append(feed, "a", LEVELS)
    daemon.configure(feed)
    daemon.start()
    daemon.wait_until(daemon.found)
    daemon.configure(feed, silent_after=0.05, limits={"max_streams": 1})
    daemon.reload()
    append(feed, "b", [1])
    daemon.logged("max_streams")
    daemon.wait_until(lambda: daemon.found("silent") == [("a", 0, 60)])


def test_a_renewed_token_is_read_and_waiting_results_outlast_the_reload(daemon, store):
    feed, token = daemon.folder / "feed", daemon.folder / "token"
    append(feed, "a", LEVELS)
    token.write_text("the-old-token")
    with Webhook(default=lambda r: 200 if "new" in r.headers["Authorization"] else 503) as hook:
        daemon.configure(feed, store=store, sinks=[{"address": hook.url, "token_file": token}])
        daemon.start()
        hook.wait_for(lambda: hook.requests)
        token.write_text("the-new-token!")
        daemon.reload()
        hook.wait_for(lambda: len(hook.accepted) == 2)
    assert [request.json for request in hook.accepted] == stored(store)


def test_without_a_config_sighup_does_no_harm_until_the_terminal_closes(tmp_path, store):
    (feed := tmp_path / "feed").write_text(STEP)
    window, terminal = pty.openpty()
    with (
        open(tmp_path / "log", "w") as log,
        subprocess.Popen(
            [COMMAND, "watch", feed, *map(str, MODEL), "--store", store],
            stdout=subprocess.PIPE,
            stderr=log,
            preexec_fn=lambda: (os.setsid(), os.open(os.ttyname(terminal), os.O_RDWR)),
            pass_fds=[terminal],
        ) as watch,
    ):
        try:
            watch.stdout.readline()
            watch.send_signal(signal.SIGHUP)
            wait_until(lambda: "Reloaded" in (tmp_path / "log").read_text())
            os.close(terminal)
            os.close(window)
            assert watch.wait(DEADLINE) == 0
        finally:
            watch.kill()
    assert len(stored(store)) == 2


def test_a_restart_with_a_new_model_closes_open_changes_and_reuses_no_id(store):
    noisy = "".join(f"{value}\n" for value in with_open_change())
    invoke("watch", "-", "--store", store, stdin=noisy)
    assert {event["kind"] for event in stored(store)} == {"detected"}
    invoke("watch", "-", "--store", store, "--horizon", 1e6, stdin=noisy)
    found = [(event["kind"], event["id"], event["index"]) for event in stored(store)]
    assert found == [("detected", 1, 300), ("confirmed", 1, 300), ("detected", 2, 300)]
