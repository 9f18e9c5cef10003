"""A paced replay sleeps as long as the recording's times say."""

import pytest

from fpopstream.connectors.core.columns import Columns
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
