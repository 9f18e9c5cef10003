import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpopstream.connectors.core.batch import Reading
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.payloads.text import format_line, parse_line

FULL = Reading("boiler", 21.5, "2025-03-01T10:00:00Z", 2.0, 7, "a1")


@pytest.mark.parametrize(
    ("line", "reading"),
    [
        ("21.5", Reading("topic", 21.5)),
        ("boiler 21.5", Reading("boiler", 21.5)),
        ("[21.5]", Reading("topic", 21.5)),
        ("[21.5, 3]", Reading("topic", (21.5, 3))),
        ('gyro {"value": [1, 2]}', Reading("gyro", (1, 2))),
        ("host=a 21.5", Reading("host=a", 21.5)),
        ('{"value": 1, "note": "a=b %s"}' % ("[" * 99), Reading("topic", 1)),
        ('{"value": 1, "more": %s}' % ("[" * 31 + "]" * 31), Reading("topic", 1)),
        (format_line(Reading("gyro", (1, 2))).decode(), Reading("gyro", (1, 2))),
        ('{"value": 21}', Reading("topic", 21)),
        ('boiler {"value": 21, "time": 5}', Reading("boiler", 21, 5)),
        (format_line(FULL).decode(), FULL),
    ],
)
def test_each_line_form(line, reading):
    assert list(parse_line(line, "topic", Columns())) == [reading]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "cpu,host=a idle=93.2 1740823200000000000",
            [("cpu,host=a idle", 93.2, 1740823200000000000)],
        ),
        ("cpu,z=1,a=2 x=-3i,y=4u", [("cpu,a=2,z=1 x", -3, None), ("cpu,a=2,z=1 y", 4, None)]),
        (r'm note="a, b=1 \"c\" ",up=true,x=1e3 -5', [("m x", 1000, -5)]),
        (
            r"my\ disk,path=C\,D\=E free\ space=.5",
            [(r"my\ disk,path=C\,D\=E free\ space", 0.5, None)],
        ),
        ('log text="no numbers"', []),
        (r"net,if=Ethernet\ [2] rx=1", [(r"net,if=Ethernet\ [2] rx", 1, None)]),
        (r"disk,vol=Volume\ {ab} free=1 7", [(r"disk,vol=Volume\ {ab} free", 1, 7)]),
        ("[m] [x]=1", [("[m] [x]", 1, None)]),
    ],
)
def test_line_protocol_gives_a_stream_per_series_and_numeric_field(line, expected):
    assert [reading[:3] for reading in parse_line(line, "topic", Columns())] == expected


@pytest.mark.parametrize("line", ['s {"x": 1, "y": 2, "z": 3}', "s x=1,y=2,z=3"])
def test_several_chosen_fields_are_one_observation(line):
    assert list(parse_line(line, "", Columns(channels=("z", "x")))) == [Reading("s", (3, 1))]
    with pytest.raises(BadRecord, match='field "w"'):
        parse_line(line, "", Columns(channels=("x", "w")))


@given(
    st.dictionaries(
        st.sampled_from(Reading._fields),
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    )
)
def test_the_compiled_decoder_agrees_with_the_general_one(fields):
    def outcome(document):
        try:
            return repr(parse_line(json.dumps(document), "topic", Columns()))
        except BadRecord:
            return None

    fields = {"value": 1} | fields
    assert outcome(fields) == outcome(fields | {"unknown": 0})


@pytest.mark.parametrize(
    "line",
    [
        "hot",
        "a b 1",
        "1e999",
        "[]",
        "[1, 1e999]",
        '[1, "2"]',
        "[1, [2, 3]]",
        str([0] * 1025),
        '{"value": 1, "more": %s}' % ("[" * 32 + "]" * 32),
        '{"value": 1, "time": "%s"}' % ("x" * 129),
        '{"value": 1, "epoch": "%s"}' % ("x" * 129),
        '{"value": 1e999}',
        "cpu idle=",
        "cpu idle=hot",
        "cpu idle=1e999",
        "cpu idle=1.5i",
        "cpu,host idle=1",
        'cpu note="open,idle=1',
        "cpu idle=1 noon",
        "#DIV/0!",
        "c" * 5000 + " idle=1",
        "cpu " + "a=1," * 250_000,
        "cpu b=1" + ",a=1" * 2048,
        "[" * 100_000,
        '{"value": "1"}',
        '{"value": true}',
        '{"value": 1, "weight": 0}',
        '{"value": 1, "seq": "x"}',
        '{"value": 1, "time": []}',
        '{"value": 1, "stream": "\\ud800"}',
        '{"value": 1%s}' % ("0" * 400),
    ],
    ids=lambda line: line[:30],
)
def test_bad_lines_are_refused(line):
    with pytest.raises(BadRecord):
        parse_line(line, "topic", Columns())


@pytest.mark.parametrize(
    ("numbers", "lost", "repeated"),
    [
        ([(None, 40), (None, 41), (None, 45)], 3, 0),
        ([(None, 5), (None, 6), (None, 5), (None, 6), (None, 7)], 0, 2),
        ([(None, 5), (None, 0), (None, 1), (None, 2), (None, 1), (None, 2)], 0, 0),
        ([("a", 1), ("a", 2), ("a", 1), ("b", 1), ("c", 4)], 3, 1),
    ],
)
def test_seq_shows_loss_repeats_and_restarts(numbers, lost, repeated):
    faults = IngestStats()
    admitted = [faults.admit(Reading("s", 0, seq=seq, epoch=epoch)) for epoch, seq in numbers]
    assert (faults.lost, faults.repeated, admitted.count(False)) == (lost, repeated, repeated)


def test_warnings_are_limited_and_all_faults_counted(caplog):
    faults = IngestStats()
    for _ in range(1000):
        faults.skip("junk")
    assert faults.bad == 1000
    assert 0 < len(caplog.records) <= 10


def test_comments_are_passed_over_and_topics_with_a_hash_are_not():
    for comment in ("#", "# 5", "#cpu idle=1", "# DML"):
        assert parse_line(comment, "s", Columns()) == ()
    assert [r[:2] for r in parse_line("#1 21.5", "s", Columns())] == [("#1", 21.5)]
