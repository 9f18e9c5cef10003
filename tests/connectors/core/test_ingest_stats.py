import pytest

from fpopstream.connectors.core.batch import Reading
from fpopstream.connectors.core.ingest_stats import IngestStats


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
    stats = IngestStats()
    admitted = [stats.admit(Reading("s", 0, seq=seq, epoch=epoch)) for epoch, seq in numbers]
    assert (stats.lost, stats.repeated, admitted.count(False)) == (lost, repeated, repeated)


def admitted(stats, numbers):
    return [seq for seq in numbers if stats.admit(Reading("s", 0, seq=seq))]


def test_a_seq_that_comes_too_late_is_no_repeat(caplog):
    stats = IngestStats()
    assert admitted(stats, [5, 8, 6, 7, 5, 9]) == [5, 8, 9]
    assert (stats.lost, stats.repeated) == (2, 1)
    assert "seq 6 came after later ones" in caplog.text


def test_one_wild_seq_does_not_silence_a_stream():
    stats = IngestStats()
    assert admitted(stats, [5, 1 << 60, 6, 7]) == [5, 1 << 60, 6, 7]
    stats.sequences["s"] = None, 10**400  # from an older store
    assert admitted(stats, [8, 9]) == [8, 9]


def test_warnings_are_limited_and_all_problems_counted(caplog):
    stats = IngestStats()
    for _ in range(1000):
        stats.skip("junk")
    assert stats.bad == 1000
    assert 0 < len(caplog.records) <= 10
