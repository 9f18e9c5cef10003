"""`inspect` says how a file is read."""

import gzip
import json

import numpy as np
import openpyxl
import pandas
import pytest
from command import invoke, records, segmentations

from fpopstream.connectors.reader import inspection

MINUTES = [*range(20), *range(50, 60)]
ROWS = [
    f"{k + 1};13.02.2025 10:{m:02};{k},5;{'' if k % 3 else 7};ok" for k, m in enumerate(MINUTES)
]
EXPORT = "\n".join(["Pump 7", "", "id;Datum;flow;heat;state", *ROWS, ""])


def inspect(path, *flags, status=0, stdin=""):
    (facts,) = records(invoke("inspect", path, *flags, status=status, stdin=stdin).stdout)
    return facts


def shown(path, *flags, status=0):
    text = invoke("inspect", path, "--format", "text", *flags, status=status).stdout
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.fixture
def export(tmp_path):
    (tmp_path / "export").write_bytes(gzip.compress(EXPORT.encode("utf-16")))
    return tmp_path / "export"


def test_every_decision_is_given_as_json(export):
    facts = inspect(export)
    layout = {
        "kind": "inspection",
        "format": "delimited text",
        "compressed": True,
        "delimiter": ";",
        "decimal": "comma",
        "header": True,
        "data_start": 4,
        "observations": 60,
        "complete": True,
        "error": None,
    }
    assert layout.items() <= facts.items()
    assert facts["encoding"].startswith("utf-16")
    roles = [(column["role"], bool(column["reason"])) for column in facts["columns"]]
    assert roles == [
        ("left out", True),
        ("time", False),
        *[("signal", False)] * 2,
        ("left out", True),
    ]
    assert facts["time"] == {
        "columns": ["Datum"],
        "form": "dates",
        "date_order": "day-first",
        "first": "13.02.2025 10:00",
        "last": "13.02.2025 10:59",
        "step": 60,
        "longest_step": 31 * 60,
    }
    fields = "name", "observations", "gaps", "minimum", "maximum", "first_values"
    assert [[stream[field] for field in fields] for stream in facts["streams"]] == [
        ["flow", 30, 0, 0.5, 29.5, [0.5, 1.5, 2.5, 3.5, 4.5]],
        ["heat", 30, 20, 7, 7, [7, None, None, 7, None]],
    ]


def test_a_person_sees_each_decision_and_its_flags(export):
    assert {
        "Layout 5 columns between semicolons, a header, a decimal comma, data from line 4",
        "To change: --delimiter, --header, --decimal, --skip-lines",
        'Time "Datum": dates, day-first',
        "The usual step is 1 min, and the longest 31 min",
        "heat 30 20 7 7",
        "First rows time flow heat",
        "13.02.2025 10:01 1.5 gap",
    } <= set(shown(export))


def test_the_reading_flags_apply(export):
    facts = inspect(export, "--column", "flow", "--column", "heat", "--time-column", "none")
    channels = [(stream["name"], stream["channel"], stream["gaps"]) for stream in facts["streams"]]
    assert channels == [("flow+heat", "flow", 0), ("flow+heat", "heat", 20)]
    assert facts["time"] is None


def test_a_failed_read_shows_what_was_learnt(tmp_path):
    (path := tmp_path / "export").write_text(EXPORT.replace("25,5", "see note"))
    done = invoke("inspect", path, status=1)
    (facts,) = records(done.stdout)
    assert "line 29" in facts["error"] and facts["error"] in done.stderr
    assert (facts["delimiter"], facts["complete"]) == (";", False)
    assert facts["first_lines"] == EXPORT.splitlines()[:10]
    lines = shown(path, "--column", "absent", status=1)
    assert 'Streams None yet, among the columns "id", "Datum", "flow", "heat", "state"' in lines
    assert "3 id;Datum;flow;heat;state" in lines


@pytest.mark.parametrize(
    "content", [None, b"", b"\0\1\2\3" * 99, b"PAR1\x15", b"\x1f\x8bxx", b"[1,"]
)
def test_what_is_no_recording_gets_an_error_and_no_stream(tmp_path, content):
    path = tmp_path / "data"
    if content is not None:
        path.write_bytes(content)
    assert inspect(path, status=1)["error"].startswith(str(path))
    assert shown(path, status=1)[0].startswith(f"File {path}")


def test_only_the_start_of_a_huge_file_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(inspection, "MAX_OBSERVATIONS", 1000)
    (path := tmp_path / "data").write_text("1.25\n" * 500_000 + "a bad line\n")
    facts = inspect(path)
    assert not facts["complete"]
    assert 1000 <= facts["observations"] == facts["streams"][0]["observations"] < 500_000
    assert f"Only the first {facts['observations']:,} observations were read, as a sample" in shown(
        path
    )


def test_thousands_of_streams_are_counted_and_some_listed(tmp_path):
    (path := tmp_path / "data").write_text("".join(f"s{k} {k}\n" for k in range(2000)) * 2)
    lines = shown(path)
    assert "Streams 2,000 streams" in lines and len(lines) < 50
    assert len(inspect(path)["streams"]) == 2000


def write_workbook(frame, path):
    workbook = openpyxl.Workbook()
    for row in [list(frame), *frame.to_numpy().tolist()]:
        workbook.active.append(row)
    workbook.save(path)


@pytest.mark.parametrize(
    ("format", "write"),
    [
        ("parquet", lambda frame, path: frame.to_parquet(path)),
        ("xlsx", write_workbook),
        ("npy", lambda frame, path: np.save(path, frame.to_records(index=False))),
        ("JSON rows", lambda frame, path: frame.to_json(path, orient="records")),
    ],
)
def test_the_streams_of_any_format_are_those_that_are_segmented(tmp_path, format, write):
    frame = pandas.DataFrame({"time": np.arange(40) / 4, "a": [1.5, 2] * 20, "b": [4.5, 3] * 20})
    write(frame, path := tmp_path / "data.npy")
    facts = inspect(path)
    assert (facts["format"], facts["time"]["step"]) == (format, 0.25)
    segmented = segmentations(invoke("segment", path).stdout)
    counts = {stream["name"]: stream["observations"] for stream in facts["streams"]}
    assert counts == {name: result["observations"] for name, result in segmented.items()}
    assert counts == {"a": 40, "b": 40}


def test_messages_on_standard_input():
    rows = [("b", 1_740_000_060), ("a", 1_740_000_000), ("b", 1_740_000_090), ("a", 1_740_000_030)]
    lines = (json.dumps({"stream": name, "time": time, "value": 1}) for name, time in rows)
    facts = inspect("-", stdin="\n".join(lines))
    time = [facts["time"][field] for field in ("form", "first", "last", "step")]
    assert time == ["epoch counts", 1_740_000_000, 1_740_000_090, 30]
    assert facts["bytes"] is None


def test_a_long_table_has_the_streams_and_units_that_segment_finds(tmp_path):
    rows = (f"{t},{host},{t % 7} ms\n" for host in ("north", "south") for t in range(1500))
    (path := tmp_path / "data").write_text("time,host,delay\n" + "".join(rows))
    facts, text = inspect(path), invoke("segment", path, "--sigma", 9, "--format", "text").stdout
    assert [(s["name"], s["unit"]) for s in facts["streams"]] == [("north", "ms"), ("south", "ms")]
    assert [column["role"] for column in facts["columns"]] == ["time", "label", "signal"]
    assert "north: 0 changes" in text and "mean (ms)" in text
