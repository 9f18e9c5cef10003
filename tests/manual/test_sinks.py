"""The page on webhooks, Alertmanager and notifications."""

from deliveries import delivery
from manual.claims import runs
from manual.pages import spans, table
from webhook import Webhook

from fpopstream.connectors.sinks.wording.sentence import sentence

PAGE = "reference/sinks"


@runs(PAGE, "Webhooks, Alertmanager and notifications", "toml")
def test_the_config_reaches_all_three(blocks, shell, invoke, monkeypatch):
    with Webhook() as hook:
        monkeypatch.setenv("HOOK_URL", f"{hook.url}/hook")
        shell.write("hook.token", "the-token")
        shell.write("chat.url", f"json://127.0.0.1:{hook.port}/chat")
        shell.write("flow.csv", "".join(f"{50 * (t >= 700) + t * 7 % 11}\n" for t in range(900)))
        sinks = blocks[0].replace(":9093", f":{hook.port}")
        shell.write("sinks.toml", f'sources = [{{file = "flow.csv"}}]\n{sinks}')
        invoke("watch --config sinks.toml --limit 900")
    assert {request.path for request in hook.accepted} == {"/hook", "/api/v2/alerts", "/chat"}


def test_the_sentences_on_a_change_are_as_shown():
    for kind, shown in table(PAGE, "Event", "Sentence")[:2]:
        event = delivery(*spans(kind), time="2025-03-14T06:00:00Z", unit="°C")
        assert [sentence(event)] == spans(shown)
