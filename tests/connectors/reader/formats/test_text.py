"""Every way of saving a recording gives what the clean file gives, or a message that helps."""

import gzip
import json

import pytest

from fpopstream.connectors.core.errors import ConnectorError

CSV = "time,flow\n2025-03-01 10:00,1.5\n2025-03-01 10:01,\n2025-03-01 10:02,-2e1\n"
TIMES = ["2025-03-01 10:00", "2025-03-01 10:01", "2025-03-01 10:02"]
VALUES = [1.5, None, -20]
ROWS = [{"time": time, "flow": value} for time, value in zip(TIMES, VALUES, strict=True)]
HEADER = "time,flow\n"


def short_id(value):
    return ascii(value)[:40]


@pytest.mark.parametrize(
    "data",
    [
        CSV,
        CSV.rstrip(),
        CSV.encode("utf-8-sig"),
        CSV.encode("utf-16"),
        CSV.replace("\n", "\r\n"),
        CSV.replace("\n", "\r"),
        CSV.replace("\n", "\n\n  \n"),
        CSV.replace("\n", ",café\n").replace("café", "remark", 1).encode("cp1252"),
        CSV.replace("\n", ",\n"),
        CSV.replace(",", ";"),
        CSV.replace(",", "\t"),
        CSV.replace(",", " , "),
        CSV.replace(",\n", ",#N/A\n"),
        CSV.replace("1.5", '"1.5"'),
        CSV.replace("1.5\n", "1.5\ntime,flow\n"),
        "# exported by a logger\n\n" + CSV,
        CSV.encode("utf-16-le"),
        CSV.encode("utf-16-be"),
        CSV.encode("utf-32"),
        CSV.replace("\n", "\r\r\n"),
        gzip.compress(CSV.encode("utf-16"), mtime=0),
        gzip.compress(CSV[:20].encode(), mtime=0) + gzip.compress(CSV[20:].encode(), mtime=0),
        CSV.replace(",", "|"),
        CSV.replace(",\n", ",NA\n").replace(",", "   "),
        CSV.replace(",", ";").replace("1.5", "1,5"),
        CSV.replace("1.5", '"1,5"'),
        CSV.replace("-2e1", "\u221220.0"),
        CSV.replace(",\n", ",null\n"),
        "".join(
            ",".join(f'"{cell}"' for cell in row.split(",")) + "\n" for row in CSV.splitlines()
        ),
        CSV.replace("\n", ',"two\nlines, ""quoted"""\n'),
        "sep=;\n" + CSV.replace(",", ";"),
        "Pump 7\n\n" + CSV,
        "Pump 7,\n,\n" + CSV + ",\n,\n",
        "Serial,12345\nExported,2025-03-02\nInterval,60\nGain,2\n" + CSV,
        "# " + CSV,
        CSV + "\x1a",
        "# a long licence\n\n" * 50_000 + CSV,
        "When,Measured\n" + CSV,
        CSV.replace(HEADER, HEADER + "UTC,m³/h\n"),
        CSV.replace(HEADER, HEADER + ",[litres]\n"),
        CSV.replace(HEADER, HEADER + "-,-\n"),
        CSV.replace(HEADER, " Time , flow \n"),
        CSV.replace("1.5\n", "1.5\n# recalibrated\n"),
        "\ufeffPump 7\n" + CSV.replace("1.5\n", "1.5\n\ufeffPump 7\n" + HEADER),
        CSV.replace(HEADER, "Date,Time,flow\n").replace(" ", ","),
        "#,time,flow\n" + "".join(f"{k},{row}\n" for k, row in enumerate(CSV.splitlines()[1:])),
        "".join(",".join(row.split(",")[::-1]) + "\n" for row in CSV.splitlines()),
        "\n".join(map(json.dumps, ROWS)),
        json.dumps(ROWS),
        json.dumps(ROWS, indent=2),
        "\n".join(json.dumps(row, indent=2) for row in ROWS),
    ],
    ids=short_id,
)
def test_a_table_reads_however_it_was_saved(read, data):
    assert read(data) == {"flow": (VALUES, TIMES, [1, 1, 1])}


@pytest.mark.parametrize(
    "data",
    [
        "1.5\nnan\n-20\n",
        'flow\n1.5\n""\n-20\n',
        "sensor 1\n1.5\nNA\n-20\n",
        "[m3/h]\n1.5\nNA\n-20\n",
        "[1.5]\n[null]\n[-20]\n",
        '{"value": 1.5}\n{"value": NaN}\n{"value": -20}\n',
        "flow 1.5\nflow null\nflow -20\n",
        "2025-03-01,1.5\n2025-03-02,NA\n2025-03-03,-20\n",
        "flow\n1.5\n\n-20\n\n\n",
        "flow\r\r\n1.5\r\r\nNA\r\r\n-20\r\r\n",
        "flow\n1,5\nNA\n-20\n",
        "flow\nm3/h\n1.5\nNA\n-20\n",
        "Pump room, east\nflow\n1.5\nNA\n-20\n",
        "t,flow\n1,1.5\n,\n3,-20\n",
        "#,flow\n1,1.5\n2,\n3,-20\n",
        "0 1.5\n1 nan\n2 -20\n",
        "[1.5, null, -20]",
        "[\n 1.5,\n NaN,\n -2e1\n]\n",
        '[["2025-03-01", 1.5], ["2025-03-02", null], ["2025-03-03", -20]]',
        '[{"value": 1.5}, {"value": null}, {"value": -20}]',
    ],
)
def test_every_form_of_a_plain_series(read, data):
    assert [values for values, _, _ in read(data).values()] == [VALUES]


def test_a_repeated_seq_is_dropped_from_a_recording_too(values, caplog):
    lines = [json.dumps({"value": seq * 10, "seq": seq}) for seq in (2, 3, 3, 4)]
    assert values("\n".join(lines)) == {"default": [20, 30, 40]}
    assert "repeats dropped: 1" in caplog.text


def test_json_lines_may_call_their_time_something_else(read):
    assert read('{"timestamp": "2025-03-01", "value": 4}')["default"][:2] == ([4], ["2025-03-01"])


@pytest.mark.parametrize(
    ("data", "columns", "message"),
    [
        ("", {}, "no observations"),
        ("time,flow,note\n", {}, "no observations"),
        ("time,flow\n", {}, "no observations"),
        (CSV, {"value": "level"}, 'no column "level"; the columns are "time", "flow"'),
        ("time,flow\n1,\n2,NA\n", {}, "no observations"),
        (CSV + "Later,9\n", {}, 'line 5: in column "time", "Later" is not a time'),
        (CSV + "10:03,12 l/s\n", {}, 'line 5.* column "flow".* "12 l/s" is not a number'),
        (CSV + "10:03,inf\n", {}, 'line 5: in column "flow", the value inf is not finite'),
        (CSV + "10:03,1,5\n", {}, "line 5: the row has 3 cells"),
        ("a,b\nx,y\n", {}, "choose one of .* with --column"),
        ('time,value,note\n1,0,"a\n2,0,b\n', {}, "line 2: a quote opens here and is never closed"),
        ('time,value,note\n1,0,"a\n2,0,b\n3,0,"c\n', {}, "line 2: a quote opens here"),
        ("id,temp\n1,ERR\n2,20\n3,21\n", {}, 'line 2: in column "temp", "ERR" is not a number'),
        ("id,temp\n1,ERR\n2,ERR\n3,ERR\n", {}, 'line 2: in column "temp"'),
        ("1,oops\n2,20\n3,21\n", {}, 'line 1: in column "2", "oops"'),
        ("k,v\nbad,5\n2024-01-02,3\n2024-01-03,4\n", {}, 'line 2: .* "bad" is not a time'),
        ("1,20\n2,25\n3,21\n4", {}, "line 4: the row has 1 cell"),
        (CSV + "2025-03-01 100:03,1\n", {}, "line 5: .* is not a time"),
        ("1.5x\n2\n3\n", {}, 'line 1: "1.5x" is not a number .*--header yes'),
        ("flow\noops\n2\n3\n", {}, 'line 2: in column "flow", "oops"'),
        ("t;v\n1;1,5\n2;2,5\n3;1.5\n", {}, "line 4: .* decimal comma"),
        ("t,v\n13/01/2025,1\n14/01/2025,1\n01/15/2025,1\n", {}, "line 4: .* not a day-first date"),
        ("[1, 2, oops]", {}, "item 3: .* is not valid JSON"),
        ("[1, 2,\n3", {}, "item 3: .* is not valid JSON"),
        ('[{"value": 1},\n', {}, "item 2: the array is never closed"),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], {}, "gzip data is cut short"),
        (b"\x1f\x8b" + b"x" * 20, {}, "gzip data is damaged"),
        (gzip.compress(b"1" * 30_000_000, 1, mtime=0), {}, "line 1: the line is over 1 MB"),
        ((",".join(["1"] * 10_001) + "\n") * 12, {}, "10,001 columns, and the limit is 10,000"),
        (bytes(range(1, 256)) * 9, {}, "not a text file"),
        (b"%PDF-1.7\n", {}, "a PDF document"),
        ("a,b\n1,0\n", {"value": "a", "weight": "b"}, 'line 2: in column "b", the weight 0'),
        ("1\n2\n1_0\n", {}, 'line 3: "1_0" is not a number'),
        ("1\nabout 3\n", {}, 'line 2: "about 3" is not a number'),
        ("k,v\na,1\nk,x\n", {"key": "k"}, 'line 3: in column "v", "x" is not a number'),
        ("1\n2 3\n", {}, 'line 2: "2 3" is not a number'),
        ('{"value": 1}\n{"value": \n', {}, "line 2: .* is not valid JSON"),
        ('{"value": 1}\n{"flow": 1}\n', {}, 'line 2: no field "value"'),
        ("1\n" + "9" * 2_000_000, {}, "line 2: the line is over 1 MB"),
        (b"\x7fELF\0\0\1", {}, "not a text file"),
    ],
    ids=short_id,
)
def test_a_bad_file_names_the_place_and_the_cause(read, data, columns, message):
    with pytest.raises(ConnectorError, match=rf"pump\.csv.*{message}"):
        read(data, **columns)


def test_line_protocol_may_have_any_blank_but_a_space_in_a_name(values):
    lines = "m,at=a\xa0b v=1\n" * 3 + "m,at=c\td v=2\n"
    assert values(lines) == {"m,at=a\xa0b v": [1, 1, 1], "m,at=c\td v": [2]}
