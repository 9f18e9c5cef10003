"""A repeated heading continues its series. Other columns or another title never do."""

import threading

import pytest

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file
from fpopstream.connectors.reader.bytes import record_buffer, stream

A, B = [5.5, 2.5, 9.5, 4.5, 7.5, 1.5], [30.5, 38.5, 31.5, 36.5, 33.5, 35.5]


def rows(values, pattern="{t},{v}", hour=6):
    return "".join(
        pattern.format(t=f"2025-03-14 {hour:02}:0{k}", c=f"{hour:02}:0{k}:30", v=v) + "\n"
        for k, v in enumerate(values)
    )


def segment(values, start):
    return (
        f"Channels\t1\t\nSamples\t{len(values)}\t\nTime\t06:00:0{start}\t\nY_Unit_Label\tV\t\n"
        f"X0\t{start}.0\t\n***End_of_Header***\t\t\nX_Value\tv\tComment\n" + rows(values, "\t{v}")
    )


def report(k):
    return (
        f"avg-cpu:  %user  %idle\n          {A[k]}   {B[k]}\n\n"
        f"Device   tps   kB_read/s\nsda   {B[k]}   1.5\nsdb   {A[k]}   2.5\n\n\n"
    )


BANNER = "Linux 6.1.0 (host) \t03/14/25 \t_x86_64_\t(4 CPU)\n\n"
ONE = {"v": A + B}
FILES = {
    "other spacing": (
        "--cpu-- -io-\n n  v\n"
        + rows(A, "x {v}")
        + "--cpu---- -io-\n n     v\n"
        + rows(B, "x {v}"),
        ONE,
    ),
    "other clock time": (
        BANNER
        + "05:59:00 CPU v\n"
        + rows(A, "{c} all {v}")
        + "\n06:59:00  CPU  v\n"
        + rows(B, "{c} all {v}", 7),
        ONE,
    ),
    "clock time, no blank": (
        "05:59:00,CPU,v\n"
        + rows(A, "{c},all,{v}")
        + "06:59:00,CPU,v\n"
        + rows(B, "{c},all,{v}", 7),
        ONE,
    ),
    "restart and averages": (
        BANNER
        + "05:59:00 AM CPU v\n"
        + rows(A, "{c} AM all {v}")
        + "Average: all 5.1\n"
        + "\n06:30:00 AM LINUX RESTART\t(4 CPU)\n\n06:59:00 AM CPU v\n"
        + rows(B, "{c} AM all {v}", 7)
        + "\nAverage: CPU v\nAverage: all 34.1\n\n07:30:00 AM LINUX RESTART\t(4 CPU)\n",
        ONE,
    ),
    "average in another language": (
        "05:59:00 CPU v\n" + rows(A, "{c} all {v}") + "Durchschn.: all 5.1\n",
        {"v": A},
    ),
    "restart within a row": (
        "# host;time;v;unit\n"
        + rows(A, "db;{t};{v};V")
        + "db;2025-03-14 06:30;RESTART\n# host;time;v;unit\n"
        + rows(B, "db;{t};{v};V", 7),
        ONE,
    ),
    "reports of one device": (
        BANNER + "".join(f"Device: v w\nsda {a} {b}\n\n" for a, b in zip(A, B, strict=True)),
        {"v": A, "w": B},
    ),
    "segments": (
        "Measurement\t\nVersion\t2\n\t\n"
        + segment(A, 0)
        + "\t\n"
        + segment(B[:4], 6)
        + "\t\n"
        + segment(B[4:], 9),
        ONE,
    ),
    "joined logs": (
        "Started 2025-03-14 06:00\nInterval,60\ntime,v\nUTC,V\n"
        + rows(A)
        + "Started 2025-03-14 07:00\nInterval,30\ntime,v\nUTC,V\n"
        + rows(B, hour=7),
        ONE,
    ),
    "joined logs with comments": (
        "# version 1\ntime,v\n" + rows(A) + "# version 2\ntime,v\n" + rows(B, hour=7),
        ONE,
    ),
    "the same dates again": (
        "time,v\n" + rows(A) + "time,v\n" + rows(B) + "\ntime,v\n" + rows(A),
        {"v": A, "block 2/v": B, "block 3/v": A},
    ),
    "a comment after a blank": (
        "# pump\nv,w\n" + rows(A, "{v},") + "\n# cleaned\n" + rows(B, "{v},"),
        ONE,
    ),
    "titles": (
        "North\ntime,v\n"
        + rows(A[:3])
        + "\nSouth\ntime,v\n"
        + rows(B[:3])
        + "time,v\n"
        + rows(B[3:], hour=7)
        + "\nNorth\ntime,v\n"
        + rows(A[3:], hour=7),
        {"v": A, "South/v": B},
    ),
    "padded titles": (
        "Tank 1,\ntime,v\n" + rows(A) + ",\nTank 2,\ntime,v\n" + rows(B, hour=7),
        {"v": A, "Tank 2/v": B},
    ),
    "titles of one column": (
        "Tank 1\nv\n" + rows(A, "{v}") + "\nTank 2\nv\n" + rows(B, "{v}"),
        {"v": A, "Tank 2/v": B},
    ),
    "titles without headers": (
        "# run 1\n" + rows(A) + "\n\n# run 2\n" + rows(B),
        {"default": A, "run 2": B},
    ),
    "titles in comments": (
        "# north\ntime,v\n" + rows(A) + "# south\ntime,v\n" + rows(B),
        {"v": A, "south/v": B},
    ),
    "another serial number": (
        "Serial,12\nGain,1\ntime,v\n" + rows(A) + "Serial,34\nGain,1\ntime,v\n" + rows(B, hour=7),
        {"v": A, "Serial 34/v": B},
    ),
    "another place": (
        "lat,lon\n52.5,13.4\n\ntime,v\n" + rows(A) + "\nlat,lon\n48.1,11.6\n\ntime,v\n" + rows(B),
        {"v": A, "48.1 11.6/v": B},
    ),
    "other columns": ("time,v\n" + rows(A) + "time,w\n" + rows(B, hour=7), {"v": A, "w": B}),
    "other units": (
        "time,v\nUTC,V\n" + rows(A) + "time,v\nUTC,mV\n" + rows(B, hour=7),
        {"v": A, "table 2/v": B},
    ),
    "more columns": (
        "time,v\n" + rows(A) + "\ntime,w,v\n" + rows(B, "{t},1.5,{v}") + rows(A, "{t},1.5,{v}", 7),
        {"v": A, "table 2/w": [1.5] * 12, "table 2/v": B + A},
    ),
    "titles and other columns": (
        "Flow\ntime,v\n" + rows(A) + "\nLevel\nv,when\n" + rows(B, "{v},{t}"),
        {"v": A, "Level/v": B},
    ),
    "annotated tables": (
        "#datatype,dateTime,double\n,_time,_value\n"
        + rows(A, ",{t},{v}")
        + "\n#datatype,dateTime,long,string\n,_time,_value,room\n"
        + rows(B, ",{t},{v},lab"),
        {"_value": A, "table 2/_value": B},
    ),
    "timed tables": (
        BANNER
        + "05:59:00 CPU v\n"
        + rows(A, "{c} all {v}")
        + "\n05:59:00 DEV w\n"
        + rows(B, "{c} sda {v}"),
        {"v": A, "w": B},
    ),
    "reports": (
        BANNER + "".join(map(report, range(6))),
        {
            **{"%user": A, "%idle": B, "sda/tps": B, "sdb/tps": A},
            **{"sda/kB_read/s": [1.5] * 6, "sdb/kB_read/s": [2.5] * 6},
        },
    ),
}


def by_stream(batches):
    streams = {}
    for batch in batches:
        for name, value in zip(batch.streams, batch.values.tolist(), strict=True):
            streams.setdefault(name, []).append(value)
    return streams


@pytest.mark.parametrize("name", FILES)
def test_each_series_is_whole_and_apart(values, name):
    text, expected = FILES[name]
    assert values(text) == expected


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("chunk_size", [7, 64])
def test_a_read_resumes_after_any_batch(monkeypatch, recording, name, chunk_size):
    text, expected = FILES[name]
    recording.write_text(text)
    monkeypatch.setattr(stream, "CHUNK_SIZE", chunk_size)
    whole = list(read_file(str(recording), Columns()))
    for done in range(1, len(whole) + 1):
        rest = read_file(str(recording), Columns(), resume=whole[done - 1].position)
        assert by_stream([*whole[:done], *rest]) == expected


@pytest.mark.parametrize(
    ("name", "sample_size"),
    [("other clock time", 7), ("segments", 16), ("titles", 5), ("other columns", 7)],
)
def test_headings_are_found_below_the_sample(monkeypatch, values, name, sample_size):
    monkeypatch.setattr(record_buffer, "SAMPLE_SIZE", sample_size)
    monkeypatch.setattr(stream, "CHUNK_SIZE", 16)
    text, expected = FILES[name]
    assert values(text) == expected


def test_a_time_above_each_report_is_the_time_of_its_rows(read):
    times = [f"03/14/2025 06:0{k}:00 AM" for k in range(6)]
    streams = read(BANNER + "".join(f"{time}\n{report(k)}" for k, time in enumerate(times)))
    assert streams["%user"][:2] == streams["sdb/tps"][:2] == (A, times)


@pytest.mark.parametrize(
    "footer",
    [
        "(6 rows)\n",
        "Total rows: 6\n",
        "```\n",
        "***End of data***\n",
        "----------\nExported by the logger\n",
        "\nSource: the pump room, 2025\n",
        "\nSummary\nMean,5.2\nMax,9.5\n",
        "\nStatistic,v,count\nMean,5.2,6\nMax,9.5,1\n",
    ],
)
def test_a_footer_is_left_out(values, caplog, footer):
    assert values("time,v\n" + rows(A) + footer) == {"v": A}
    assert "the data ends above this line" in caplog.text


def test_a_column_is_found_in_whichever_table_has_it(values, caplog):
    text = FILES["timed tables"][0]
    assert values(text, value="v") == {"v": A}
    assert "line 11: the table that starts here is left out" in caplog.text
    assert values(text, value="w") == {"w": B}


def test_a_title_that_cannot_be_placed_is_refused(values):
    with pytest.raises(ConnectorError, match=r'line 9: "South" is not data\. If it is the title'):
        values("North\n" + rows(A, "{v}") + "\nSouth\n" + rows(B, "{v}"))


def test_a_bad_row_is_not_taken_for_a_heading(values):
    for bad in (
        "error,timeout\n",
        "rebooting\ntime,v\n",
        "2025-03-14 06:\ntime,v\n",
        "ERR,17,x\ntime,v\n",
    ):
        text = "time,v\n" + rows(A) + bad + rows(B, hour=7)
        assert values(text, on_error="skip") == {"v": [*A, None, *B]}


def test_a_followed_file_waits_for_the_end_of_a_heading(recording, follow):
    text, expected = FILES["titles"]
    cut = text.index("South") + len("South\n")
    recording.write_text(text[:cut])
    watcher = follow(recording)
    batches = watcher.read_to(1)
    threading.Timer(0.2, lambda: _append(recording, text[cut:])).start()
    assert by_stream(batches + watcher.read_to(len(A + B))) == expected


def test_a_followed_file_waits_to_see_that_labels_recur(recording, follow):
    recording.write_text(BANNER + report(0))
    timer = threading.Timer(0.3, _append, (recording, "".join(map(report, range(1, 6)))))
    timer.start()
    expected = FILES["reports"][1]
    assert by_stream(follow(recording).read_to(6 * len(expected))) == expected


def _append(path, text):
    with path.open("a") as file:
        file.write(text)


def test_a_lone_comment_takes_no_index_and_a_lone_row_of_dashes_takes_one(values):
    assert values("v\n5\n9\n# cleaned\n4\n---\n7\n") == {"v": [5, 9, 4, None, 7]}
