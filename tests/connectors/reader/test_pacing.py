"""A paced replay sleeps as long as the recording's times say."""

import pytest

from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import pacing, read_file


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("time;v\n1741685400000;0\n1741685402000;1\n", 2),
        ("time;v\n13/03/2025 11:59 PM;0\n14/03/2025 12:01 AM;1\n", 120),
        ("time;v\n23:59:58;0\n00:00:01;1\n", 3),
        ("a,b\n5,1\n2,7\n4,3\n", 2),
    ],
)
def test_a_replay_takes_as_long_as_the_recording(monkeypatch, read, recording, data, expected):
    read(data)
    slept = []
    monkeypatch.setattr(pacing.time, "monotonic", lambda: sum(slept))
    monkeypatch.setattr(pacing.time, "sleep", slept.append)
    list(pacing.paced(read_file(str(recording), Columns()), 1))
    assert sum(slept) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (["2025-03-01 10:00", "2025-03-01 10:01", "2025-03-01 10:05"], [0, 6, 30]),
        ([None, None, None], [0, 0.1, 0.2]),
    ],
)
def test_pacing_follows_the_recorded_times(monkeypatch, times, expected):
    slept = []
    monkeypatch.setattr(pacing.time, "monotonic", lambda: sum(slept))
    monkeypatch.setattr(pacing.time, "sleep", slept.append)
    source = [Batch.from_readings([Reading("s", 0, time) for time in times])]
    assert [sum(slept) for _ in pacing.paced(source, 10)] == pytest.approx(expected, abs=1e-6)
