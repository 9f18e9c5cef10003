"""Months, quarters, weeks and zone names give the right moments, or a warning."""

import datetime

import numpy as np
import pytest

from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import Timeline, read_file

DAY = 86400


@pytest.fixture
def seconds(read, recording):
    """Read times from a file, and return their seconds by the file's clock and by a stream's."""

    def seconds(times):
        read("time;v\n" + "".join(f"{time};{k * k % 7}\n" for k, time in enumerate(times)))
        (batch,) = read_file(str(recording), Columns())
        timeline = Timeline(along_time=True)
        stamped = [timeline.stamp([time], batch.clock).stamps[0].seconds for time in batch.times]
        assert stamped == batch.clock.seconds(batch.times).tolist()
        return stamped

    return seconds


def utc(*dates):
    return [datetime.datetime.fromisoformat(date + "Z").timestamp() for date in dates]


def midnights(*days):
    return utc(*(day + "T00:00" for day in days))


@pytest.mark.parametrize(
    "pattern",
    ["%b-%y", "%y-%b", "%b %y", "%b '%y", "%b%y", "%B-%y", "%b %Y", "%b-%Y", "%m/%Y", "%YM%m"],
)
def test_a_month_and_a_year(seconds, caplog, pattern):
    months = ["2023-09-01", "2023-10-01", "2023-11-01", "2023-12-01", "2024-01-01"]
    written = [datetime.date.fromisoformat(month).strftime(pattern) for month in months]
    assert seconds(written) == midnights(*months)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("written", "days"),
    [
        (["2023-Q4", "2024-Q1"], ["2023-10-01", "2024-01-01"]),
        (["2023Q2", "2023Q3"], ["2023-04-01", "2023-07-01"]),
        (["Q4 2023", "Q1 2024"], ["2023-10-01", "2024-01-01"]),
        (["2020-W53", "2021-W01"], ["2020-12-28", "2021-01-04"]),
        (["2023W05", "2023W06"], ["2023-01-30", "2023-02-06"]),
        (["Dec-99", "Jan-00"], ["1999-12-01", "2000-01-01"]),
    ],
)
def test_a_period_is_its_first_day(seconds, written, days):
    assert seconds(written) == midnights(*days)


@pytest.mark.parametrize("pattern", ["%b-%d", "%d-%b", "%b %d", "%b %d 06:00:00"])
def test_days_without_a_year_are_announced_and_carry_on_past_new_year(seconds, caplog, pattern):
    days = [datetime.date(2023, 12, 29) + datetime.timedelta(k) for k in range(6)]
    assert np.diff(seconds([day.strftime(pattern) for day in days])).tolist() == [DAY] * 5
    assert "are read as days without a year" in caplog.text
    assert "backwards" not in caplog.text


@pytest.mark.parametrize(
    ("zone", "moment"),
    [("JST", "03:00"), ("jst", "03:00"), ("AEDT", "01:00"), ("NPT", "06:15"), ("BRT", "15:00")],
)
def test_a_known_zone_has_its_offset(seconds, caplog, zone, moment):
    assert seconds([f"2025-03-14 12:00 {zone}"]) == utc(f"2025-03-14T{moment}")
    assert "WARNING" not in caplog.text


def test_a_doubtful_zone_is_announced(seconds, caplog):
    assert seconds(["2025-03-14 12:00 IST"]) == utc("2025-03-14T06:30")
    assert '"IST" is taken as that of India (UTC+5.5); for Ireland or Israel' in caplog.text
    assert seconds(["2025-03-14 12:00 XYZT"]) == utc("2025-03-14T12:00")
    assert '"XYZT" is unknown' in caplog.text


def test_a_doubtful_zone_is_announced_for_messages_too(caplog):
    Timeline(along_time=True).stamp(["2025-03-14 12:00 QQT"], None)
    assert '"QQT" is unknown' in caplog.text
