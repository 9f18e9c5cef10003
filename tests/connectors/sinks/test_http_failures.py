"""What the webhook, Alertmanager and --notify have in common: --check, errors and secrets."""

import logging
import subprocess
import sys

import pytest
from command import MODEL, invoke
from deliveries import STEP, connect, delivery
from webhook import Reply, Webhook, closed_port, private_tls

from fpopstream.connectors.core.network import secrets
from fpopstream.connectors.core.network.backoff import TemporaryError
from fpopstream.connectors.core.system import extras

PASSWORD, TOKEN = "hunter2hunter2", "T0KEN-in-path"
KINDS = {
    "webhook": ("address", "http"),
    "alertmanager": ("address", "alertmanager+http"),
    "notify": ("notify", "json"),
}
each_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture(autouse=True)
def no_second_defence(monkeypatch):
    """Masking by value would hide a leak from these tests."""
    monkeypatch.setattr(secrets, "MIN_MASKED_LENGTH", 10**6)
    monkeypatch.setattr(secrets, "_secrets", set())


def table(kind, port, tls=False):
    key, scheme = KINDS[kind]
    return {key: f"{scheme}{'s' * tls}://ann:{PASSWORD}@127.0.0.1:{port}/{TOKEN}?k={TOKEN}"}


def check(folder, status=0, **sink):
    keys = "".join(f'{key} = "{value}"\n' for key, value in sink.items())
    (folder / "daemon.toml").write_text(f'[[sources]]\nfile = "-"\n[[sinks]]\n{keys}')
    done = invoke("watch", "--config", folder / "daemon.toml", "--check", status=status)
    assert PASSWORD not in done.stdout + done.stderr
    assert TOKEN not in done.stdout + done.stderr
    assert status == 0 or len(done.stderr.splitlines()) == 1
    return done.stderr


def failure(sink):
    with connect(**sink) as destination, pytest.raises(TemporaryError) as caught:
        destination.deliver([delivery()])
    return str(caught.value)


@each_kind
def test_check_sends_nothing(kind, tmp_path):
    with Webhook() as hook:
        check(tmp_path, **table(kind, hook.port))
    assert not hook.requests


@each_kind
def test_check_names_the_extra_to_install(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    extra = "notify" if kind == "notify" else "http"
    assert f'pip install "fpopstream[{extra}]"' in check(tmp_path, 1, **table(kind, 1))


@pytest.mark.parametrize(
    ("sink", "reason"),
    [
        (table("webhook", 99999), "port from 1 to 65535"),
        (table("alertmanager", "x"), "port from 1 to 65535"),
        ({"address": f"http://999.0.0.1/{TOKEN}"}, "not a valid address"),
        ({"address": "alertmanager+http://127.0.0.1/api/v2/alerts"}, "leave out /api/v2/alerts"),
        ({"address": "url-file:absent"}, "absent: cannot read the secret"),
        ({"address": "url-file:chat.url"}, "must hold an http:// or https:// address"),
        ({"address": "url-env:FPOPSTREAM_UNSET"}, "FPOPSTREAM_UNSET is not set"),
        ({"address": f"tgram://{TOKEN}/1"}, "is not an address like"),
        (table("webhook", 1) | {"token_file": "absent"}, "cannot read the secret"),
        (table("webhook", 1, tls=True) | {"ca_file": "chat.url"}, "not a certificate"),
        (table("alertmanager", 1) | {"password_file": "absent"}, "cannot read the secret"),
        (table("alertmanager", 1, tls=True) | {"cert_file": "absent"}, "not a file that can be"),
        ({"notify": TOKEN}, "must be an Apprise address"),
        ({"notify": f"nosuch://{TOKEN}"}, "Apprise does not take this address"),
        ({"notify": f"tgram://{TOKEN}"}, "Apprise does not take this address"),
        ({"notify": f"http://127.0.0.1/{TOKEN}"}, "Apprise does not take this address"),
        ({"notify": f"json://127.0.0.1/{TOKEN},json://127.0.0.1"}, "several addresses"),
        ({"notify": "url-file:absent"}, "absent: cannot read the secret"),
    ],
)
def test_check_finds_what_cannot_work(sink, reason, tmp_path):
    (tmp_path / "chat.url").write_text(f"json://127.0.0.1/{TOKEN}")
    assert reason in check(tmp_path, 1, **sink)


def test_a_file_with_an_address_is_relative_to_the_config(tmp_path):
    (tmp_path / "chat.url").write_text(f"json://127.0.0.1/{TOKEN}")
    assert "rror" not in check(tmp_path, notify="url-file:chat.url")


@each_kind
def test_an_unreachable_host_is_one_line(kind):
    with closed_port() as port:
        assert failure(table(kind, port)) == "cannot reach it: Connection refused"


@each_kind
def test_a_bad_certificate_is_one_line(kind, tmp_path):
    with Webhook(tls=private_tls(tmp_path)) as hook:
        reason = failure(table(kind, hook.port, tls=True))
    assert reason.startswith("its certificate is not trusted: unable to get local issuer")
    assert not hook.requests


@each_kind
def test_a_wrong_password_is_one_line_and_no_secret_is_kept_or_logged(kind, tmp_path, caplog):
    def echo(request):
        return Reply(401, body=f"{request.path} {PASSWORD}".encode())

    caplog.set_level(logging.DEBUG)
    with Webhook(echo, echo) as hook:
        ((key, address),) = table(kind, hook.port).items()
        flag = "--notify" if key == "notify" else "--emit"
        done = invoke("watch", "-", *MODEL, "--store", tmp_path / "db", flag, address, stdin=STEP)
    assert TOKEN in hook.accepted[0].path
    assert done.stderr.count("it answered 401 Unauthorized (check the password or token)") == 1
    stored = b"".join(path.read_bytes() for path in tmp_path.iterdir()).decode("latin-1")
    for secret in (PASSWORD, TOKEN, hook.accepted[0].headers["Authorization"].split()[1]):
        assert secret not in done.stdout + done.stderr + caplog.text + stored


@each_kind
def test_a_long_reply_is_not_read_to_its_end(kind):
    """The server promises more than it sends, so a client that read on would fail."""
    reply = Reply(200, {"Content-Length": 1 << 40}, b" " * (5 << 20))
    with Webhook(reply) as hook, connect(**table(kind, hook.port)) as destination:
        destination.deliver([delivery()])
    assert len(hook.accepted) == 1


def test_listing_the_kinds_loads_none_of_their_libraries():
    code = "import sys, fpopstream.connectors.sinks; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"httpx", "apprise", "requests"} & set(loaded)
