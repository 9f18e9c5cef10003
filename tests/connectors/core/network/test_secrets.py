"""Secrets are read however they were saved, and are shown nowhere."""

import subprocess
import sys

import pytest
from command import invoke, run

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.secrets import read_secret_file, redact, redact_url


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://ada:p@ss@host:8443/hook/T0KEN?key=K", "https://host:8443/***"),
        ("https://ada:pa/ss@host", "https://***"),
        ("https://host?key=K", "https://host/***"),
        ("https://host/T0KEN@mail/x", "https://***"),
        ("mqtt://host", "mqtt://host"),
        ("mqtt://ada:pass", "mqtt://ada:***"),
        ("mqtt://[::1]", "mqtt://[::1]"),
        ("mqtt://[::1]:1883", "mqtt://[::1]:1883"),
    ],
)
def test_an_address_is_shown_without_its_secrets(url, shown):
    assert redact_url(url) == shown


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secret_is_read_from_any_editors_file_and_then_masked(tmp_path, encoding):
    (tmp_path / "secret").write_bytes("sé/cret 1\r\n".encode(encoding))
    assert read_secret_file(str(tmp_path / "secret")) == "sé/cret 1"
    assert redact("a sé/cret 1 b s%C3%A9%2Fcret%201") == "a *** b ***"


@pytest.mark.parametrize("text", ["", "user=a\npassword=hunter2\n"])
def test_a_file_that_is_not_one_secret_is_refused_unseen(tmp_path, text):
    (tmp_path / "secret").write_text(text)
    with pytest.raises(
        ConnectorError, match=r"secret: it must hold the secret alone, on one line$"
    ):
        read_secret_file(str(tmp_path / "secret"))


@pytest.mark.parametrize("flags", [("--emit",), ()])
def test_a_mistyped_address_does_not_show_its_password(flags):
    done = run("watch", "-", *flags, "htp://ada:hunter2@127.0.0.1/hook", status=2)
    assert "htp://***" in done.stderr and "hunter2" not in done.stderr


@pytest.mark.parametrize(
    ("status", "flags"),
    [
        (2, "--emit 127.0.0.1/hook/hunter2"),
        (2, "--emit http:/127.0.0.1/hunter2"),
        (2, "--emit ada:hunter2@127.0.0.1"),
        (2, "--emit ada:hunter2/x@127.0.0.1"),
        (2, "--emit mqtt://ada:hunter2"),
        (2, "--emit mqtt://ada:12/hunter2@127.0.0.1"),
        (2, "--notify json://127.0.0.1 tgram://hunter2/1"),
        (1, "--emit http://127.0.0.1 --emit-token-env hunter2"),
    ],
)
def test_a_secret_in_the_wrong_place_is_not_repeated(status, flags):
    assert "hunter2" not in invoke("watch", "-", "--check", *flags.split(), status=status).stderr


@pytest.mark.parametrize("sink", ['notify = "tgram://hunter2/\xe9"', 'file = "http://h/hunter2"'])
def test_a_config_error_does_not_repeat_a_secret(tmp_path, sink):
    config = tmp_path / "c.toml"
    config.write_text(f'[[sources]]\nfile = "-"\n[[sinks]]\n{sink}', encoding="latin-1")
    assert "hunter2" not in invoke("watch", "--check", "--config", config, status=1).stderr


def test_a_traceback_holds_no_secret():
    script = (
        "from fpopstream.connectors import cli\n"
        "from fpopstream.connectors.core.network.secrets import register_secret\n"
        "cli.main.command('crash')(lambda: int(register_secret('hunter' + '2')))\n"
        "cli.main(['crash'])"
    )
    errors = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "Traceback" in errors and "'***'" in errors and "hunter2" not in errors
