import re
from urllib.parse import parse_qs, urlsplit

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.settings.validation import SettingError, load_settings
from fpopstream.connectors.core.system import extras
from fpopstream.connectors.web.links import stream_link
from fpopstream.connectors.web.settings import PageSettings


def load(**keys):
    return load_settings(PageSettings, keys)


def test_a_port_alone_is_on_loopback():
    assert load(serve=8080).serve == ("127.0.0.1", 8080)


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"serve": "0.0.0.0:80"}, "serve: other machines can reach 0.0.0.0, so .* needs a token"),
        ({"serve": "[::]:80"}, "serve: .* needs a token"),
        ({"serve": "plant.example:80"}, "serve: .* needs a token"),
        ({"serve": "80000"}, "serve: '80000' is not a port"),
        ({"serve_token_env": "A"}, "serve_token_env: it needs a page"),
        ({"serve": 80, "serve_token_env": "A", "serve_token_file": "a"}, "not both"),
    ],
)
def test_settings_that_do_not_go_together_are_refused(keys, error):
    with pytest.raises(SettingError, match=error):
        load(**keys)


@pytest.mark.parametrize(
    "url",
    ["example.org", "ftp://a/", "https://me:hunter2@a/", "http://a/?hunter2", "http://a:99999"],
)
def test_a_bad_public_url_is_refused_without_being_shown(url):
    with pytest.raises(SettingError, match="public_url: give an address") as raised:
        load(public_url=url)
    assert "hunter2" not in str(raised.value)


def test_a_public_url_may_stand_alone():
    settings = load(public_url="https://example.org:8443/changes")
    settings.check()
    assert settings.public_url == "https://example.org:8443/changes/"


def test_the_check_reads_the_token(monkeypatch, caplog):
    settings = load(serve=80, serve_token_env="PAGE_TOKEN")
    with pytest.raises(ConnectorError, match="PAGE_TOKEN is not set"):
        settings.check()
    monkeypatch.setenv("PAGE_TOKEN", "pässwörd")
    with pytest.raises(ConnectorError, match="printable ASCII"):
        settings.check()
    monkeypatch.setenv("PAGE_TOKEN", "zq7-brief")
    settings.check()
    assert "short enough to guess" in caplog.text


def test_the_check_names_the_extra(monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    with pytest.raises(ConnectorError, match=r'pip install "fpopstream\[page\]"'):
        load(serve=80).check()


@given(st.text())
@example("../..")
@example("*a*_b_~c~ (d)-")
def test_a_link_keeps_any_name_and_has_no_markup(name):
    link = urlsplit(stream_link("https://example.org/changes", name, 7))
    assert link.path == "/changes/"
    assert parse_qs(link.query, keep_blank_values=True) == {"stream": [name], "event": ["7"]}
    assert re.fullmatch("stream=[A-Za-z0-9%-]*(?<!-)&event=7", link.query)


def test_a_silence_links_to_its_stream():
    assert stream_link("http://a/", "pump-1", 0) == "http://a/?stream=pump-1"
