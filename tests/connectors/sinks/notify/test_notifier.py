import email
import email.policy
import time

import pytest
from command import MODEL, invoke, started
from deliveries import STEP, connect, delivery
from webhook import Reply, Webhook, raw_server

from fpopstream.connectors.core.destination import Refused
from fpopstream.connectors.core.network.backoff import TemporaryError
from fpopstream.connectors.sinks import SINKS
from fpopstream.connectors.sinks.notify import destination
from fpopstream.connectors.sinks.notify.message import compose

CHANGE = "Change in default: level rose from 0 to 9, at observation 50."


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setattr("apprise.URLBase.throttle", lambda *_, **__: None)
    with Webhook() as hook:
        hook.address = f"json://127.0.0.1:{hook.port}"
        yield hook


@pytest.fixture
def notifier(hook):
    with connect(notify=hook.address) as notifier:
        yield notifier


def messages(hook):
    return [request.json["message"] for request in hook.accepted]


def test_a_lone_change_is_sent_while_the_feed_is_open(hook):
    with started("watch", "-", *MODEL, "--notify", hook.address) as process:
        process.stdin.write(STEP)
        process.stdin.flush()
        hook.wait_for(lambda: hook.accepted)
    assert messages(hook) == [CHANGE]
    assert hook.accepted[0].json["title"] == "Change in default"


def test_the_address_can_come_from_the_environment(hook, monkeypatch):
    monkeypatch.setenv("CHAT", hook.address)
    invoke("replay", "-", *MODEL, "--notify", "url-env:CHAT", stdin=STEP)
    assert messages(hook) == [CHANGE]


def test_a_segmentation_is_summarized_on_request(hook, tmp_path):
    sink = f'notify = "{hook.address}"\nkinds = "segmentation"'
    (tmp_path / "c.toml").write_text(f'[[sources]]\nfile = "-"\n[[sinks]]\n{sink}')
    invoke("watch", "--config", tmp_path / "c.toml", stdin="1\n2\n")
    assert messages(hook) == ["Summary of default: 0 changes in 2 observations."]


def test_a_sink_is_named_by_its_scheme_and_a_hash_without_the_password():
    first, mended, other = (
        SINKS.load_table({"notify": f"mailto://ann:{password}@{host}"})
        for password, host in (("a", "one.test"), ("b", "one.test"), ("a", "two.test"))
    )
    assert first.store_key == mended.store_key != other.store_key
    assert first.display_name[:-8] == "mailto://#"


def test_a_storm_is_one_digest_that_counts_what_it_leaves_out(hook, notifier):
    calm = [delivery("resumed", f"old{k}") for k in range(20)]
    notifier.deliver(calm + [delivery(stream=f"pump{k}") for k in range(1500)])
    (request,) = hook.accepted
    lines = request.json["message"].splitlines()
    assert request.json["title"] == "1,500 changes, 20 resumed streams"
    assert [line.split(":")[0] for line in lines[:-1]] == [f"Change in pump{k}" for k in range(10)]
    assert lines[-1] == "Also 1,490 changes, 20 resumed streams."


@pytest.mark.parametrize("limit", [10, 160, 1800])
@pytest.mark.parametrize("count", [1, 2, 50])
def test_a_message_fits_its_service(limit, count):
    message = compose([delivery(stream="x" * 5000, description="y" * 5000)] * count, limit)
    assert 0 < len(message.body) <= limit
    assert len(message.title) < 100


def test_messages_are_spaced_out_only_after_a_burst(notifier, monkeypatch):
    now, waits = [time.monotonic()], []
    monkeypatch.setattr(destination, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    for pause in [0] * 8 + [600]:
        now[0] += pause
        waits.append(notifier.hold([delivery()]))
        now[0] += waits[-1]
        notifier.deliver([delivery()])
    assert waits == pytest.approx([1, 1, 1, 1, 1, 26, 30, 30, 1])


def test_a_change_that_was_retracted_before_it_was_sent_is_left_out(hook, notifier):
    notifier.deliver([delivery(), delivery("retracted")])
    notifier.deliver([delivery(id=2), delivery(stream="fan", id=2), delivery("retracted", id=2)])
    assert [message.split(":")[0] for message in messages(hook)] == ["Change in fan"]


def test_a_retraction_is_sent_if_its_change_may_have_arrived(hook, notifier):
    hook.script.append(504)
    attempted, of_last_run = delivery(), delivery(id=2)._replace(created=time.time() - 600)
    with pytest.raises(TemporaryError):
        notifier.deliver([attempted])
    notifier.deliver([attempted, of_last_run, delivery("retracted"), delivery("retracted", id=2)])
    assert messages(hook)[0].count("False alarm") == 2


def test_retry_after_is_passed_on(hook, notifier):
    hook.script.append(Reply(429, {"Retry-After": "42"}))
    with pytest.raises(TemporaryError, match="429 Too Many Requests") as caught:
        notifier.deliver([delivery()])
    assert caught.value.retry_after == 42


@pytest.mark.parametrize("status", [400, 401, 404, 500, 503])
def test_nothing_is_refused_while_the_service_takes_nothing(hook, notifier, status):
    hook.default, waiting = status, [delivery()]
    for _ in range(10):
        with pytest.raises(TemporaryError, match=str(status)):
            notifier.deliver(waiting)
    hook.default = 200
    notifier.deliver(waiting)
    assert len(hook.accepted) == 1


def test_a_message_is_not_refused_if_the_service_recovers_for_the_notice(hook, notifier):
    hook.script.extend([500] * 3)
    for _ in range(2):
        with pytest.raises(TemporaryError):
            notifier.deliver([delivery()])
    notifier.deliver([delivery()])
    assert messages(hook)[-1].startswith("Change in boiler")


@pytest.mark.parametrize("status", [400, 500])
def test_a_message_that_always_fails_is_refused_and_the_rest_are_sent(hook, notifier, status):
    hook.default = lambda request: status if b"poison" in request.body else 200
    bad, good = delivery(stream="poison"), delivery()
    for error in (TemporaryError, TemporaryError, Refused):
        with pytest.raises(error):
            notifier.deliver([bad, good])
    with pytest.raises(Refused, match="although it takes other messages"):
        notifier.deliver([bad])
    notifier.deliver([good])
    assert [message[:16] for message in messages(hook)] == ["This service fai", "Change in boiler"]


def mail_server(mails, login_reply=b"235 ok"):
    def talk(connection):
        with connection.makefile("rb") as lines:
            connection.sendall(b"220 ready\r\n")
            for line in lines:
                replies = {b"EHLO": b"250-hello\r\n250 AUTH PLAIN", b"AUTH": login_reply}
                if line[:4].upper() == b"DATA":
                    connection.sendall(b"354 go on\r\n")
                    mails.append(b"".join(iter(lines.readline, b".\r\n")))
                connection.sendall(replies.get(line[:4].upper(), b"250 ok") + b"\r\n")

    return raw_server(talk)


def mail_address(port):
    query = "smtp=127.0.0.1&mode=insecure&from=a@example.com&to=b@example.com"
    return f"mailto://ann:secret@127.0.0.1:{port}?{query}"


def test_a_name_stays_text_in_a_mail():
    mails = []
    with mail_server(mails) as port, connect(notify=mail_address(port)) as notifier:
        notifier.deliver([delivery(stream="<img>\r\nBcc: x =?utf-8?q?=0A?=")])
    mail = email.message_from_bytes(mails[0], policy=email.policy.default)
    assert mail["Subject"] == "Change in \u2039img\u203a\\r\\nBcc: x =\uff1futf-8?q?=0A?="
    assert mail["Bcc"] is None
    assert "<img>" not in mail.get_body().get_content()


def test_a_wrong_mail_password_is_named():
    with (
        mail_server([], b"535 no") as port,
        connect(notify=mail_address(port)) as notifier,
        pytest.raises(TemporaryError, match="refused the user or the password"),
    ):
        notifier.deliver([delivery()])
