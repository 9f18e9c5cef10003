"""Every way of saving a recording gives what the clean file gives, or a message that helps."""

import gzip
import json

import pytest

from fpopstream.connectors.core.errors import ConnectorError, fail
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.reader.encoding import decode
from fpopstream.connectors.reader.lines import SKIPPED, split_lines

CSV = "time,flow\n2025-03-01 10:00,1.5\n2025-03-01 10:01,\n2025-03-01 10:02,-2e1\n"
TIMES = ["2025-03-01 10:00", "2025-03-01 10:01", "2025-03-01 10:02"]
VALUES = [1.5, None, -20]
ROWS = [{"time": time, "flow": value} for time, value in zip(TIMES, VALUES, strict=True)]
WORDS = "time,flow\n"


def short(value):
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
        CSV.replace(WORDS, WORDS + "UTC,m³/h\n"),
        CSV.replace(WORDS, WORDS + ",[litres]\n"),
        CSV.replace(WORDS, WORDS + "-,-\n"),
        CSV.replace(WORDS, " Time , flow \n"),
        CSV.replace("1.5\n", "1.5\n# recalibrated\n"),
        "\ufeffPump 7\n" + CSV.replace("1.5\n", "1.5\n\ufeffPump 7\n" + WORDS),
        CSV.replace(WORDS, "Date,Time,flow\n").replace(" ", ","),
        "#,time,flow\n" + "".join(f"{k},{row}\n" for k, row in enumerate(CSV.splitlines()[1:])),
        "".join(",".join(row.split(",")[::-1]) + "\n" for row in CSV.splitlines()),
        "\n".join(map(json.dumps, ROWS)),
        json.dumps(ROWS),
        json.dumps(ROWS, indent=2),
        "\n".join(json.dumps(row, indent=2) for row in ROWS),
    ],
    ids=short,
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


def test_names_in_a_windows_code_page_keep_their_letters(read):
    assert list(read('{"stream": "café", "value": 1}'.encode("cp1252"))) == ["café"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Température", "cp1252"),
        ("Температура воды в котле", "cp1251"),
        ("ボイラーの温度表示", "cp932"),
    ],
)
def test_a_code_page_is_recognised(values, name, encoding):
    assert values(f"t,{name}\n1,5\n2,7\n".encode(encoding)) == {name: [5, 7]}


def test_a_code_page_can_be_named(values):
    assert values("Ciśnienie\n5\n".encode("cp1250"), encoding="cp1250") == {"Ciśnienie": [5]}


@pytest.mark.parametrize(
    "data",
    [
        't,v\n1,"1,234.5"\n2,"2,000,000"\n3,7\n',
        "t;v\n1;1.234,5\n2;2.000.000\n3;7\n",
        "t;v\n1;1\u00a0234,5\n2;2\u202f000\u202f000\n3;7\n",
        "t;v\n1;1'234.5\n2;2'000'000\n3;7\n",
        "t\tv\n1\t1,2345E+03\n2\t2E6\n3\t+7\n",
        "v\n1 234,5\n2 000 000\n7\n",
        "v\n1,234.5\n2,000,000\n7\n",
    ],
)
def test_thousands_separators_and_exponents(values, data):
    assert values(data) == {"v": [1234.5, 2e6, 7]}


@pytest.mark.parametrize(
    ("data", "flag", "choices"),
    [
        (
            "t;v\n1;1,234\n2;2,500\n",
            "--decimal",
            [({"decimal": "comma"}, [[1.234, 2.5]]), ({"decimal": "point"}, [[1234, 2500]])],
        ),
        (
            "20,5\n23,1\n21,7\n",
            "--delimiter comma",
            [
                ({"decimal": "comma"}, [[20.5, 23.1, 21.7]]),
                ({"delimiter": ","}, [[20, 23, 21], [5, 1, 7]]),
            ],
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(values, data, flag, choices):
    with pytest.raises(ConnectorError, match=flag):
        values(data)
    for options, expected in choices:
        assert list(values(data, **options).values()) == expected


def test_the_decimal_mark_may_show_only_late(values):
    assert values("t;v\n" + "1;7\n" * 100_000 + "2;7,5\n")["v"][-2:] == [7, 7.5]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("id,temp\n1,20\n2,25\n3,21\n", {"temp": [20, 25, 21]}),
        ("1,20\n2,25\n3,21\n", {"default": [20, 25, 21]}),
        ("k,v\n1700000000,5\n1700000060,9\n", {"v": [5, 9]}),
        ("k,v\n0.0,5\n0.5,9\n1.0,2\n", {"v": [5, 9, 2]}),
        ("time,sent,v\n1,1700000000123,5\n2,1700000000456,9\n", {"v": [5, 9]}),
        ("time,v\n1,1000000001\n2,1000000002\n", {"v": [1000000001, 1000000002]}),
        ("timestamp,seconds\n1,5\n2,3\n3,8\n", {"seconds": [5, 3, 8]}),
        ("year,month,rain\n2024,11,5\n2024,12,9\n2025,1,2\n", {"rain": [5, 9, 2]}),
        ("time;temp;status\n1;20,5;0\n2;21;0\n", {"temp": [20.5, 21], "status": [0, 0]}),
        ("t,a,b,note\n1,,5,ok\n2,3,7,\n", {"a": [None, 3], "b": [5, 7]}),
        ("t,a,a\n1,2,5\n2,9,1\n", {"a 2": [2, 9], "a 3": [5, 1]}),
        ("timestamp,101\n2024-01-01,0\n2024-01-02,4\n", {"101": [0, 4]}),
        (",0\n0,5\n1,6\n2,7\n", {"0": [5, 6, 7]}),
        ("0,1\n5.5,2.5\n3.5,1.5\n6.5,9.5\n", {"0": [5.5, 3.5, 6.5], "1": [2.5, 1.5, 9.5]}),
        ("#N/A\n5\n6\n", {"default": [None, 5, 6]}),
        ("v\n\n5\n6\n", {"v": [None, 5, 6]}),
        ("t,v\n13/01/2025,N/A\n14/01/2025,5\n", {"v": [None, 5]}),
        ("t,v\n,\n2,5\n", {"v": [None, 5]}),
        ("#,value\n1,5\n2,9\n", {"value": [5, 9]}),
        ('"a" "b"\n"1" 5 2\n"2" 9 1\n"3" 4 8\n', {"a": [5, 9, 4], "b": [2, 1, 8]}),
        ("time  oil temp\n1     5\n2     9\n", {"oil temp": [5, 9]}),
        ('t,"flow\n(l/s)"\n1,5\n2,9\n', {"flow (l/s)": [5, 9]}),
        ("Pump, east\n13.01.2025 10:00;17,3\n13.01.2025 11:00;4,6\n", {"default": [17.3, 4.6]}),
        ("1 17,3\n2 4,6\n3 9,1\n", {"default": [17.3, 4.6, 9.1]}),
        ("t,sensor_id,v\n1,7,5\n2,7,9\n", {"v": [5, 9]}),
        ("name,v\na,1\nb,2\nc,3\n", {"v": [1, 2, 3]}),
        ("t,,v\n1,3,5\n2,1,6\n3,2,4\n", {"2": [3, 1, 2], "v": [5, 6, 4]}),
        ("t,index\n1,7\n2,9\n3,4\n", {"index": [7, 9, 4]}),
        ("name,v\nPump 100,5\nPump 101,9\n", {"v": [5, 9]}),
    ],
    ids=short,
)
def test_the_signals_are_found_without_flags(values, data, expected):
    assert values(data) == expected


def test_the_choice_is_announced(values, caplog):
    values("id,Time,temp,note\n1,10:00,20,ok\n2,10:01,25,ok\n")
    (message,) = caplog.messages
    assert message.endswith(
        'taking column "temp" as the signal, and "Time" as the time; ignoring "id", "note"'
    )


def test_several_chosen_columns_are_channels(values):
    data = "t,Flow (l/s), Oil Temp \n1,5,2\n2,,3\n"
    assert values(data, channels=("oil temp", "flow")) == {
        "Oil Temp+Flow (l/s)": [[2, 5], [3, None]]
    }


def test_each_key_and_column_is_a_stream(values, caplog):
    data = "t,site,a,b\n1,x,5,2\n1,y,6,3\n2,x,1,4\n2,y,8,1\n"
    assert values(data, key="site") == {"x/a": [5, 1], "x/b": [2, 4], "y/a": [6, 8], "y/b": [3, 1]}
    assert "--key-column" not in caplog.text
    values(data)
    assert '--key-column "site"' in caplog.text


def test_a_column_that_starts_late_is_not_lost(values, caplog):
    assert values("t,a,b\n" + "1,5,\n" * 1500 + "2,6,7\n")["b"] == [7]
    assert 'line 1502: column "b" has its first number' in caplog.text


def test_a_first_row_that_could_be_names_is_pointed_out(values, caplog):
    values("5,3\n5.5,3.2\n6.1,1.7\n1.2,1.1\n")
    assert "--header" not in caplog.text
    assert values("101,102\n5.5,3.2\n6.1,1.7\n1.2,1.1\n")["1"][0] == 101
    assert "use --header yes" in caplog.text


def test_flags_say_where_the_table_starts(values):
    assert values("101\n5\n6\n", header=True) == {"101": [5, 6]}
    assert values("9\n8\nv\n5\n6\n", skip_lines=2) == {"v": [5, 6]}
    assert values("oops\n5\n", header=False, on_error="skip") == {"default": [None, 5]}


@pytest.mark.parametrize(
    ("data", "expected", "count"),
    [
        ("id,temp\n1,ERR\n2,20\n3,inf\n4,21\n", {"temp": [None, 20, None, 21]}, 2),
        ("t,a,b\n1,2,5\n2,x,3\n3\n4,7,1\n", {"a": [2, None, None, 7], "b": [5, 3, None, 1]}, 2),
        ('t,v,note\n1,5,"a\n2,6,b\n3,7,c\n', {"v": [None, 6, 7]}, 1),
        ('{"value": \n{"value": 1}\n{"value": "x"}\n', {"default": [None, 1, None]}, 2),
    ],
)
def test_skipped_cells_are_gaps_and_are_counted(values, caplog, data, expected, count):
    assert values(data, on_error="skip") == expected
    assert caplog.messages[-1].endswith(f"bad cells skipped: {count}")


def test_a_repeated_seq_is_dropped_from_a_recording_too(values, caplog):
    lines = [json.dumps({"value": seq * 10, "seq": seq}) for seq in (2, 3, 3, 4)]
    assert values("\n".join(lines)) == {"default": [20, 30, 40]}
    assert "repeats dropped: 1" in caplog.text


def test_json_lines_may_call_their_time_something_else(read):
    assert read('{"timestamp": "2025-03-01", "value": 4}')["default"][:2] == ([4], ["2025-03-01"])


@pytest.mark.parametrize(
    "data",
    [
        "at,pump,Flow,n\n1,a,5,2\n2,b,6,1\n3.5,a,7,3\n",
        '{"at":1,"pump":"a","flow":5,"n":2}\n{"at":2,"pump":"b","flow":6,"n":1}\n'
        '{"at":3.5,"pump":"a","flow":7,"n":3}\n',
    ],
)
def test_columns_are_chosen_by_name(read, data):
    assert read(data, value="flow", time="at", key="pump", weight="n") == {
        "a": ([5, 7], [1, 3.5], [2, 3]),
        "b": ([6], [2], [1]),
    }


@pytest.mark.parametrize(
    ("data", "columns", "message"),
    [
        ("", {}, "no observations"),
        ("time,flow,note\n", {}, "no observations"),
        ("time,flow\n", {}, "no observations"),
        (CSV, {"value": "level"}, 'no column "level"; the columns are "time", "flow"'),
        ("time,flow\n1,\n2,NA\n", {}, "no observations"),
        (CSV + "Total,9\n", {}, 'line 5: in column "time", "Total" is not a time'),
        (CSV + "10:03,12 l/s\n", {}, 'line 5.* column "flow".* "12 l/s" is not a number'),
        (CSV + "10:03,inf\n", {}, 'line 5: in column "flow", the value inf is not finite'),
        (CSV + "10:03,1,5\n", {}, "line 5: the row has 3 cells"),
        ("a,b\nx,y\n", {}, "choose one of .* with --column"),
        ('time,value,note\n1,0,"a\n2,0,b\n', {}, "line 2: a quote opens here and is never closed"),
        ('time,value,note\n1,0,"a\n2,0,b\n3,0,"c\n', {}, "line 2: a quote opens here"),
        ("id,temp\n1,ERR\n2,20\n3,21\n", {}, 'line 2: in column "temp", "ERR" is not a number'),
        ("id,temp\n1,5 °C\n2,6 °C\n3,7 °C\n", {}, 'line 2: in column "temp"'),
        ("1,oops\n2,20\n3,21\n", {}, 'line 1: in column "2", "oops"'),
        ("k,v\nbad,5\n2024-01-02,3\n2024-01-03,4\n", {}, 'line 2: .* "bad" is not a time'),
        ("1,20\n2,25\n3,21\n4", {}, "line 4: the row has 1 cell"),
        (CSV + "2025-03-01 100:03,1\n", {}, "line 5: .* is not a time"),
        ("1.5x\n2\n3\n", {}, 'line 1: "1.5x" is not a number .*--header yes'),
        ("flow\noops\n2\n3\n", {}, 'line 2: in column "flow", "oops"'),
        ("n,v\n1,5\n2,9\n3,4\nTotal,18\n", {}, 'line 5: .* "Total" marks a summary'),
        ("t;v\n1;1,5\n2;2,5\n3;1.5\n", {}, "line 4: .* decimal comma"),
        ("t,v\n13/01/2025,1\n14/01/2025,1\n01/15/2025,1\n", {}, "line 4: .* not a day-first date"),
        ("[1, 2, oops]", {}, "item 3: .* is not valid JSON"),
        ("[1, 2,\n3", {}, "item 3: .* is not valid JSON"),
        ('[{"value": 1},\n', {}, "item 2: the array is never closed"),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], {}, "gzip data is cut short"),
        (b"\x1f\x8b" + b"x" * 20, {}, "gzip data is damaged"),
        (gzip.compress(b"1" * 30_000_000, 1, mtime=0), {}, "line 1: the line is over 1 MB"),
        (",".join(["1"] * 10_001) + "\n", {}, "10,001 columns, and the limit is 10,000"),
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
    ids=short,
)
def test_a_bad_file_names_the_place_and_the_cause(read, data, columns, message):
    with pytest.raises(ConnectorError, match=rf"pump\.csv.*{message}"):
        read(data, **columns)


def lines_of(texts, on_error=fail):
    blocks = split_lines(texts, "pipe", on_error, lambda place: False)
    return [line for block in blocks for line in block or ()]


@pytest.mark.parametrize("pause", [[], [None]])
def test_lines_do_not_depend_on_where_chunks_end(pause):
    data = "é1\r\n\r\nb\rc".encode("utf-16")
    chunks = (chunk for k in range(len(data)) for chunk in (data[k : k + 1], *pause))
    assert lines_of(decode(chunks, "utf-16", "pipe")) == ["é1", "", "b", "c"]


def test_a_live_feed_survives_an_endless_line():
    faults = IngestStats()
    assert lines_of(["1\n", *["x" * 200_000] * 20, "x\n2\n"], faults.skip) == ["1", SKIPPED, "2"]
    assert faults.bad == 1


def test_line_protocol_may_have_any_blank_but_a_space_in_a_name(values):
    lines = "m,at=a\xa0b v=1\n" * 3 + "m,at=c\td v=2\n"
    assert values(lines) == {"m,at=a\xa0b v": [1, 1, 1], "m,at=c\td v": [2]}


@pytest.mark.parametrize(("first", "warned"), [(20, True), (1, False)])
def test_a_few_rows_that_may_be_decimal_commas_are_warned_of(values, caplog, first, warned):
    assert [*values(f"{first},5\n{first + 1},3\n{first + 2},7\n").values()] == [[5, 3, 7]]
    assert ("use --decimal comma" in caplog.text) == warned
