import pytest

from fpopstream.connectors.reader import as_seconds


@pytest.mark.parametrize(
    "time",
    ["2025-03-01 10:00", "2025-03-01T11:00:00+01:00", 1740823200, 1740823200e3, 1740823200 * 10**9],
)
def test_times_in_any_unit_or_zone_are_on_one_scale(time):
    assert as_seconds(time) == 1740823200
