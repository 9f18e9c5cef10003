"""Files and pipes of messages, and tables that only look like them."""

import json
import math
import os

import pytest

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file
from fpopstream.connectors.reader.collecting import collect_streams
from fpopstream.connectors.reader.formats import text
from fpopstream.connectors.reader.read import read_whole_file

A, B = [1.5, 3.25, 2.5], [70.5, 90.25, 80.5]


def lines(template):
    rows = enumerate(zip(A, B, strict=True))
    return "".join(template.format(a=a, b=b, t=1741953600 + k) + "\n" for k, (a, b) in rows)


FEEDS = {
    "a:{a},b:{b}": ("a", "b"),
    "a={a} b={b}": ("a", "b"),
    "a: {a} V\tb: {b} %": ("a", "b"),
    "Air temp: {a} °C\nSoil moisture: {b} %": ("Air temp", "Soil moisture"),
    "{t} a={a} b={b}": ("a", "b"),
    "12:00:00.100 -> a:{a} b:{b}": ("a", "b"),
    "x/a {a}\nx/b {b}": ("x/a", "x/b"),
    "boiler {a}\npump {b}": ("boiler", "pump"),
    "boiler {a} °C\npump {b} bar": ("boiler", "pump"),
    "x/Living room {a}\nx/Dining room {b}": ("x/Living room", "x/Dining room"),
    "Living room {a}\nKitchen {b}": ("Living room", "Kitchen"),
    'x/Living room {{"a":{a},"n":{{"b":{b}}}}}': ("x/Living room/a", "x/Living room/n.b"),
    '{t} x/y {{"a":{a},"b":{b}}}': ("x/y/a", "x/y/b"),
    '{{"a": {a}, "b": {b}}}': ("a", "b"),
    '{{"stream": "a", "value": {a}}}\n{{"stream": "b", "value": {b}}}': ("a", "b"),
    "m,k=v a={a},b={b}": ("m,k=v a", "m,k=v b"),
    "5m a={a}\nm b={b}": ("5m a", "m b"),
    'm,k="v w" a={a},b={b}': ('m,k="v w" a', 'm,k="v w" b'),
    "s.a {a} {t}\ns.b {b} {t}": ("s.a", "s.b"),
    'm{{z="1, 2",k="a"}} {a} {t}\nm{{k="b"}} {b} {t}': ('m{k="a",z="1, 2"}', 'm{k="b"}'),
    "# HELP a A.\n# TYPE a gauge\na {a} {t}000\n# TYPE b gauge\nb {b}\n# EOF": ("a", "b"),
}
GREETINGS = [
    "bridge/status online",
    "Connected",
    "status ready",
    "Connected to the broker.\nbridge/state offline",
    "DHT22 test, at 9600 baud",
    "2025-03-14 06:00:00 INFO starting\n2025-03-14 06:00:01 INFO connected",
    'bridge/state {"state":"online"}',
]


def streams_of(template):
    return dict(zip(FEEDS[template], (A, B), strict=True))


@pytest.fixture
def trickle(tmp_path, monkeypatch):
    """Watch a pipe on which each line arrives alone. Return each stream's numbers."""
    monkeypatch.setattr(text, "LIVE_SAMPLE_TIMEOUT", 0)

    def trickle(feed, **columns):
        os.mkfifo(path := tmp_path / "pipe")
        waiting = feed.encode().splitlines(keepends=True)
        with open(path, "r+b", buffering=0) as writer:

            def write_a_line():  # the reader asks this before each read
                writer.write(waiting.pop(0)) if waiting else writer.close()
                return False

            batches = list(read_file(str(path), Columns(**columns), IngestStats(), write_a_line))
        streams = collect_streams(batches)
        return {s.name: [x for x in s.values.tolist() if not math.isnan(x)] for s in streams}

    return trickle


@pytest.mark.parametrize("template", FEEDS)
def test_each_format_in_a_file(values, template):
    assert values(lines(template)) == streams_of(template)


@pytest.mark.parametrize("greeting", ["", *GREETINGS])
@pytest.mark.parametrize("template", FEEDS)
def test_first_lines_that_are_no_data_do_not_decide_a_pipes_format(trickle, template, greeting):
    assert trickle(f"{greeting}\n{lines(template)}".lstrip()) == streams_of(template)


@pytest.mark.parametrize("template", ["x/a {a}\nx/b {b}", "a:{a},b:{b}", "m,k=v a={a},b={b}"])
@pytest.mark.parametrize("greeting", GREETINGS)
def test_first_lines_that_are_no_data_do_not_decide_a_files_format(values, template, greeting):
    assert values(f"{greeting}\n{lines(template)}") == streams_of(template)


def test_plain_topics_may_come_before_the_objects_that_hold_a_chosen_field(trickle):
    feed = "x/count 4\nx/level 5\n" + lines('x/a {{"t": {a}, "u": {b}}}')
    assert trickle(feed, value="t") == {"x/count": [4], "x/level": [5], "x/a": A}


def test_a_first_object_does_not_force_later_messages_into_its_columns(trickle):
    feed = lines('{{"stream": "a", "value": {a}}}\nx/b {b}')
    assert trickle('{"status": "starting", "pid": 7}\n' + feed) == {"pid": [7], "a": A, "x/b": B}


@pytest.mark.parametrize(
    ("data", "name"),
    [
        ("Month Sales\nJan 1.5\nFeb 3.25\nMar 2.5\n", "Sales"),
        ("commit size\nabc 1.5\nbcd 3.25\ncde 2.5\n", "size"),
        ("gain=2\nrate: 10 Hz\n" + "time,flow\n" + lines("{t},{a}"), "flow"),
        ("time,flow,note\n" + lines("{t},{a},mode=3"), "flow"),
        ("time\tflow\tnote\n" + lines('{t}\t{a}\t{{"k": 3}}'), "flow"),
        (lines("{a}\tmode=3"), "default"),
        (lines("V;{a};db:9100"), "default"),
        (
            "note when flow\nx 2025-03-01 1.5\nx 2025-03-02 3.25\ny 2025-03-03 2.5\n",
            "flow",
        ),
        ("# UNIT litres\n# TYPE pump\nflow\n" + lines("{a}") + "# EOF\n", "flow"),
        ("host note flow\n" + lines("db:9100 mode=3 {a}"), "flow"),
        ("state flow\nON 1.5\nON 3.25\nOFF 2.5\n", "flow"),
        ("flow\n" + lines("{a}") + "# rows=3 lost=0\n", "flow"),
    ],
)
def test_tables_that_look_like_messages_stay_tables(values, trickle, data, name):
    assert values(data) == {name: A}
    assert trickle(data) == {name: A}


def test_topics_without_numbers_are_left_out_and_named(values, caplog):
    assert values(lines('x/a {a}\nx/state ON\nx/config {{"name": "x"}}')) == {"x/a": A}
    assert 'line 2: leaving out "x/state": "ON" is not a number' in caplog.text
    assert "lines without a number, left out: 6" in caplog.text


@pytest.mark.parametrize(
    ("data", "line", "expected"),
    [
        ("x/a 1\nx/b 5\nx/a hot\nx/a 3\n", 3, {"x/a": [1, None, 3], "x/b": [5]}),
        ("x/b 5\nx/a hot\nx/a 3\n", 2, {"x/a": [None, 3], "x/b": [5]}),
        ("a=1 b=5\na=ERR b=6\na=3 b=7\n", 2, {"a": [1, None, 3], "b": [5, 6, 7]}),
    ],
)
def test_a_word_in_a_numeric_stream_is_a_bad_value(values, data, line, expected):
    with pytest.raises(ConnectorError, match=f"line {line}: .* is not a number. Use --on-error"):
        values(data)
    assert values(data, on_error="skip") == expected


def test_a_field_that_never_has_a_number_is_no_stream(values, caplog):
    objects = [{"a": a, "action": None, "mode": "auto"} for a in (None, 2, "unknown", 4)]
    found = values("".join(f"x {json.dumps(item)}\n" for item in objects))
    assert found == {"x/a": [None, 2, None, 4]}
    assert caplog.text.count('leaving out the field "mode": "auto" is not a number') == 1


def test_a_chosen_field_leaves_out_the_topics_that_lack_it(values):
    data = lines('x/a b {{"t": {a}}}\nx/c {{"u": {b}}}')
    assert values(data, value="t") == {"x/a b": A}
    with pytest.raises(ConnectorError, match=r'line 1: no field "v" \(the fields are "t"\)$'):
        values(data, value="v")


def test_the_key_column_names_the_streams_of_line_protocol(values):
    data = lines('cpu,host="a b",dc=1 idle={a}\ncpu,host=c,dc=1 idle={b}')
    assert values(data, key="host", value="idle") == {"a b": A, "c": B}


def test_a_unit_is_converted_to_its_base_and_reaches_the_batch(recording):
    recording.write_text("took=250ms\ntook=1.5s\n")
    (batch,) = read_file(str(recording), Columns())
    assert (batch.values.tolist(), batch.units) == ([0.25, 1.5], {"took": "s"})


@pytest.mark.parametrize(
    ("template", "suffix"),
    [
        ('{{"sensor": "p", "value": {a}}}\n{{"sensor": "q", "value": {b}}}', ""),
        ('{{"time": {t}, "k": "p", "value": {a}}}\n{{"time": {t}, "k": "q", "value": {b}}}', ""),
        ("sensor=p,x={a}\nsensor=q,x={b}", "/x"),
        ("{t} k=p,x={a}\n{t} k=q,x={b}", "/x"),
    ],
)
def test_a_field_that_names_the_series_splits_the_messages(values, template, suffix):
    assert values(lines(template)) == {"p" + suffix: A, "q" + suffix: B}
    assert list(values(key="none").values()) == [
        [x for pair in zip(A, B, strict=True) for x in pair]
    ]


def test_a_label_that_changes_after_the_sample_splits_a_whole_file(recording):
    rows = ({"host": host, "value": 1} for host in ["p"] * 1500 + ["q"] * 9)
    recording.write_text("\n".join(map(json.dumps, rows)))
    streams = read_whole_file(str(recording), Columns(), collect_streams)
    assert {stream.name: len(stream.values) for stream in streams} == {"p": 1500, "q": 9}


def test_a_name_that_cannot_be_saved_is_not_taken_for_the_time(values):
    assert values('{"\\ud800": "2025-03-01", "value": 2}\nx 1\n', on_error="skip") == {
        "x": [None, 1]
    }


@pytest.mark.parametrize("form", ["X:\t{}\tY:\t{}\n", "X:\t{}\t\tY: {}\n", "X=\t{}\tY=\t{}\n"])
def test_tabs_may_follow_the_names_of_pairs(values, form):
    x, y = [k % 7 + 0.5 for k in range(30)], [k % 5 for k in range(30)]
    assert values("".join(map(form.format, x, y))) == {"X": x, "Y": y}
