import pytest

from fpopstream.connectors.batches import BadRecord, Columns, Reading
from fpopstream.connectors.faults import Faults
from fpopstream.connectors.wire import format_line, parse_line

FULL = Reading("boiler", 21.5, "2025-03-01T10:00:00Z", 2.0, 7, "a1")


@pytest.mark.parametrize(
    ("line", "reading"),
    [
        ("21.5", Reading("topic", 21.5)),
        ("boiler 21.5", Reading("boiler", 21.5)),
        ("[21.5]", Reading("topic", 21.5)),
        ('{"value": 21}', Reading("topic", 21)),
        ('boiler {"value": 21, "time": 5}', Reading("boiler", 21, 5)),
        (format_line(FULL).decode(), FULL),
    ],
)
def test_each_line_form(line, reading):
    assert parse_line(line, "topic", Columns()) == reading


@pytest.mark.parametrize(
    "line",
    [
        "hot",
        "a b 1",
        "1e999",
        "[1, 2]",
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
    faults = Faults()
    admitted = [faults.admit(Reading("s", 0, seq=seq, epoch=epoch)) for epoch, seq in numbers]
    assert (faults.lost, faults.repeated, admitted.count(False)) == (lost, repeated, repeated)


def test_warnings_are_limited_and_all_faults_counted(caplog):
    faults = Faults()
    for _ in range(1000):
        faults.skip("junk")
    assert faults.bad == 1000
    assert 0 < len(caplog.records) <= 10
