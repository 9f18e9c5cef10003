import json

from command import MODEL, invoke, run


def test_text_output_shows_names_as_text_and_shifts_above_an_offset():
    rows = [{"stream": "[red]\x1b[2J", "value": 1e9 + 9 * (t > 29)} for t in range(60)]
    lines = "\n".join(map(json.dumps, rows))
    output = invoke("replay", "-", "--format", "text", *MODEL, stdin=lines).stdout
    assert "[red]\\x1b[2J #1 at 30: 1000000000 -> 1000000009" in output
    assert "1 change in 60 observations" in output
    assert "\x1b" not in output


def test_names_survive_a_terminal_that_knows_only_ascii(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert (
        "caf\\xe9: 0 changes" in run("segment", "-", "--format", "text", stdin="café\n1\n").stdout
    )
