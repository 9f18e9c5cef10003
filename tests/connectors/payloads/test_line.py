import pytest

from fpopstream.connectors.core.batch import Reading
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.payloads.json_value import format_object
from fpopstream.connectors.payloads.line import parse_line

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
        (format_object(Reading("gyro", (1, 2))).decode(), Reading("gyro", (1, 2))),
        ('{"value": 21}', Reading("topic", 21)),
        ('boiler {"value": 21, "time": 5}', Reading("boiler", 21, 5)),
        (format_object(FULL).decode(), FULL),
    ],
)
def test_each_line_form(line, reading):
    assert list(parse_line(line, "topic", Columns())) == [reading]


@pytest.mark.parametrize("line", ['s {"x": 1, "y": 2, "z": 3}', "s x=1,y=2,z=3"])
def test_several_chosen_fields_are_one_observation(line):
    assert list(parse_line(line, "", Columns(channels=("z", "x")))) == [Reading("s", (3, 1))]
    with pytest.raises(BadRecord, match='field "w"'):
        parse_line(line, "", Columns(channels=("x", "w")))


@pytest.mark.parametrize(
    "line",
    [
        "hot",
        "a 2 1",
        "1e999",
        "[]",
        "[1, 1e999]",
        '[1, "two"]',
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
        '{"value": "one"}',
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


def test_comments_are_passed_over_and_topics_with_a_hash_are_not():
    for comment in ("#", "# 5", "#cpu idle=1", "# DML"):
        assert parse_line(comment, "s", Columns()) == ()
    assert [r[:2] for r in parse_line("#1 21.5", "s", Columns())] == [("#1", 21.5)]
