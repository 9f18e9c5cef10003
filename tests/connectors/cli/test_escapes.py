"""No command lets a control character in users' text reach a terminal or a picture."""

import json

import pytest
from command import MODEL, invoke, records, run

# Overrides, isolates and marks of direction; escape, CSI and DEL; a line separator; and a tag.
CONTROLS = "\u202e\u2066\u200f\u061c\x1b\x9b\x7f\u2028\U000e0041"
NAME, TIME = f"é{CONTROLS}流", f"t{CONTROLS}"


def assert_printable(*outputs):
    assert not set(CONTROLS) & set("".join(outputs))


@pytest.fixture
def feed(tmp_path):
    rows = (
        {"stream": stream, "time": f"{TIME}{t}", "value": value}
        for t in range(60)
        for stream, value in ((NAME, 9 * (t >= 30)), (f"{NAME} dead", None))
    )
    path = tmp_path / f"feed{CONTROLS}"
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path


@pytest.mark.parametrize(
    "command", [["segment"], ["replay"], ["watch", "--limit", 120], ["path"], ["events"]]
)
@pytest.mark.parametrize("format", ["jsonl", "text", "csv"])
def test_names_and_times_are_escaped_and_json_decodes_to_them(feed, store, command, format):
    if command == ["events"]:
        invoke("replay", feed, *MODEL, "--store", store)
    arguments = [store] if command == ["events"] else [feed, *MODEL]
    format = "text" if (command, format) == (["path"], "csv") else format
    done = invoke(*command, *arguments, "--format", format)
    assert_printable(done.stdout, done.stderr)
    assert "é\\u202e" in done.stdout
    if format == "jsonl":
        first = records(done.stdout)[0]
        assert first["stream"] == NAME
        if command != ["path"]:
            time = first["segments"][1]["start_time"] if "segments" in first else first["time"]
            assert time == f"{TIME}30"


@pytest.mark.parametrize("format", ["jsonl", "text", "csv"])
def test_the_names_of_channels_are_escaped(format):
    rows = "".join(json.dumps({NAME: 9 * (t >= 30), "b": 0}) + "\n" for t in range(60))
    flags = "--column", NAME, "--column", "b", "--format", format
    done = invoke("replay", "-", *MODEL, *flags, stdin=rows)
    assert_printable(done.stdout, done.stderr)
    assert "é\\u202e" in done.stdout


def test_a_proposed_model_is_escaped(feed):
    done = invoke("estimate", feed, status=1)
    assert_printable(done.stdout, done.stderr)
    assert "é\\u202e" in done.stdout


@pytest.mark.parametrize("format", ["jsonl", "text"])
@pytest.mark.parametrize("ending", ["", f"{{{NAME}\n"], ids=["read", "refused"])
def test_an_inspection_is_escaped(feed, format, ending):
    feed.write_text(feed.read_text().replace("\n", "\n" + ending, 1))
    done = invoke("inspect", feed, "--format", format, status=int(bool(ending)))
    assert_printable(done.stdout, done.stderr)
    assert "é\\u202e" in done.stdout


def test_a_picture_is_escaped(feed, tmp_path):
    for command in ("segment", "path"):
        errors = invoke(command, feed, *MODEL, "--plot", tmp_path / f"{NAME}.svg").stderr
        picture = (tmp_path / f"{NAME}.svg").read_text()
        assert_printable(picture, errors)
        assert "feed\\u202e" in picture


def test_log_lines_and_errors_of_usage_are_escaped(tmp_path):
    logged = run("keygen", tmp_path / NAME).stderr
    refused = invoke("segment", "a", NAME, status=2).stderr
    assert_printable(logged, refused)
    assert "é\\u202e" in logged and "é\\u202e" in refused
