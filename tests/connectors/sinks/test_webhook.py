import pytest
from command import MODEL, invoke
from deliveries import STEP, connect, delivery
from webhook import Reply, Webhook

from fpopstream.connectors.core.network.backoff import TemporaryError
from fpopstream.connectors.sinks.delivery import sink


def test_each_result_is_posted_as_printed_and_repeated_under_its_key():
    with Webhook(503) as hook:
        done = invoke("replay", "-", *MODEL, "--emit", f"{hook.url}/in?a=1", stdin=STEP)
    assert [request.body.decode() for request in hook.accepted] == done.stdout.splitlines()
    keys = [request.headers["Idempotency-Key"] for request in hook.requests]
    assert keys[0] == keys[1]
    assert len(set(keys)) == len(hook.accepted) == 3
    assert {(r.path, r.headers["Content-Type"]) for r in hook.requests} == {
        ("/in?a=1", "application/json")
    }


@pytest.mark.parametrize("status", [301, 307, 401, 403, 404, 408, 409, 425, 429, 500, 503, 599])
def test_a_fault_of_the_server_address_or_login_is_temporary(status):
    with Webhook(Reply(status, {"Retry-After": "7"})) as hook, connect(address=hook.url) as webhook:
        with pytest.raises(TemporaryError, match=f"it answered {status}") as caught:
            webhook.deliver([delivery()])
        webhook.deliver([delivery()])
    assert (caught.value.retry_after, len(hook.accepted)) == (7, 1)


@pytest.mark.parametrize("status", [400, 413, 422])
def test_a_refused_result_does_not_block_the_rest(status):
    with Webhook(status, default=204) as hook:
        done = invoke("replay", "-", *MODEL, "--emit", hook.url, stdin=STEP)
    assert [request.json["kind"] for request in hook.accepted] == ["confirmed", "segmentation"]
    assert 'dropping a detected result of stream "default"' in done.stderr


def test_an_address_in_a_file_can_be_mended_during_a_run(tmp_path):
    file = tmp_path / "url"
    with Webhook(404) as hook:
        file.write_text(f"{hook.url}/wrong\n")
        with connect(address=f"url-file:{file}") as webhook:
            with pytest.raises(TemporaryError, match="check the address"):
                webhook.deliver([delivery()])
            file.write_text("")
            with pytest.raises(TemporaryError, match="on one line"):
                webhook.deliver([delivery()])
            file.write_text(f"{hook.url}/right\n")
            webhook.deliver([delivery()])
    assert [request.path for request in hook.accepted] == ["/right"]


def test_the_store_keeps_results_until_the_address_is_mended(tmp_path, monkeypatch):
    flags = "watch", "-", *MODEL, "--store", tmp_path / "store", "--emit", "url-env:HOOK"
    with Webhook(default=lambda request: 200 if request.path == "/right" else 404) as hook:
        with monkeypatch.context() as patch:
            patch.setenv("HOOK", f"{hook.url}/wrong")
            patch.setattr(sink, "STALL_TIMEOUT", 0.3)
            invoke(*flags, stdin=STEP)
        monkeypatch.setenv("HOOK", f"{hook.url}/right")
        invoke(*flags, stdin="9\n")
    assert [request.json["kind"] for request in hook.accepted[:2]] == ["detected", "confirmed"]
