import io
import logging
import sys

import pytest

from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import progress, read_file


@pytest.mark.parametrize("on_terminal", [True, False])
def test_progress_is_shown_on_terminals_only(monkeypatch, tmp_path, on_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: on_terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "300")
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "DELAY", 0)
    (path := tmp_path / "[red]long").write_text("5\n" * 262_144)
    assert sum(map(len, read_file(str(path), Columns()))) == 262_144
    shown = screen.getvalue()
    assert ("[red]long" in shown and "50%" in shown) if on_terminal else shown == ""
    assert not any(handler.filters for handler in logging.getLogger().handlers)
