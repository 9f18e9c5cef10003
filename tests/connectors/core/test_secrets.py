"""Secrets are read however they were saved, and are shown nowhere."""

import subprocess
import sys

import pytest
from command import run

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.secrets import read_secret_file, redact, redact_url


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://ada:p@ss@host:8443/hook/T0KEN?key=K", "https://host:8443/***"),
        ("https://ada:pa/ss@host", "https://***"),
        ("https://host?key=K", "https://host/***"),
        ("https://host/T0KEN@mail/x", "https://***"),
        ("mqtt://host", "mqtt://host"),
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
    assert "127.0.0.1" in done.stderr and "hunter2" not in done.stderr


def test_a_traceback_holds_no_secret():
    script = (
        "from fpopstream.connectors import cli\n"
        "from fpopstream.connectors.core.secrets import register_secret\n"
        "cli.main.command('crash')(lambda: int(register_secret('hunter' + '2')))\n"
        "cli.main(['crash'])"
    )
    errors = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "Traceback" in errors and "'***'" in errors and "hunter2" not in errors
