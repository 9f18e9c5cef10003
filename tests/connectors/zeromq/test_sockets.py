import socket

import zmq
import zmq.auth
from command import address_of, finished, invoke, segmentations, started
from feeds import ANY_PORT


def test_binding_beyond_loopback_without_curve_is_warned_of(keys):
    def warned(address, *more):
        return "beyond loopback" in invoke("watch", address, "--bind", "--check", *more).stderr

    assert warned("tcp://*:5555")
    assert not warned("tcp://[::1]:5555")
    assert not warned(
        "tcp://*:5555", "--curve-key", keys / "server.key_secret", "--curve-allow", keys
    )
    assert warned("tcp://127.0.0.1:5555", "--metrics", "0.0.0.0:9464")


def test_binding_a_path_spares_a_file_and_a_socket_in_use(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text("1\n")
    assert "would delete the file" in invoke("watch", "ipc://data.csv", "--bind", status=1).stderr
    assert (tmp_path / "data.csv").read_text() == "1\n"
    pull = ("watch", "ipc://feed", "--bind", "--socket", "pull", "--limit", 1)
    with started(*pull) as crashing:
        address_of(crashing)
        assert "another program is listening" in invoke(*pull, status=1).stderr
    assert (tmp_path / "feed").is_socket()
    with started(*pull) as watch:
        invoke("publish", "data.csv", address_of(watch), "--connect", "--socket", "push")
        assert segmentations(finished(watch)[0])["default"]["observations"] == 1


def test_binding_a_path_spares_a_datagram_socket(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("log")
        assert "another program" in invoke("watch", "ipc://log", "--bind", status=1).stderr


def test_a_busy_address_and_an_absent_receiver_are_failures(context, flow_csv):
    with context.socket(zmq.PUB) as holder:
        holder.bind(ANY_PORT)
        busy = holder.last_endpoint.decode()
        assert f"cannot bind {busy}" in invoke("watch", busy, "--bind", status=1).stderr
    for kind in ("pub", "push"):
        done = invoke("publish", flow_csv, ANY_PORT, "--wait", 0.1, "--socket", kind, status=1)
        assert "no receiver" in done.stderr
