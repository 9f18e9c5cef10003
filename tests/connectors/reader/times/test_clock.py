"""Times mean the same in every notation, and the order of day and month is inferred."""

import datetime

import pytest

from fpopstream.connectors.cli.plots import time_axis
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import pacing, read_file

START = datetime.datetime(2025, 3, 11, 9, 30, tzinfo=datetime.UTC)
MOMENTS = [START + datetime.timedelta(hours=15 * k) for k in range(5)]


def table(times, header="time"):
    return f"{header};v\n" + "".join(f"{time};{k * k % 7}\n" for k, time in enumerate(times))


def seconds(recording, **columns):
    batches = list(read_file(str(recording), Columns(**columns)))
    return batches[0].clock.seconds([time for batch in batches for time in batch.times]).tolist()


def zoned(hours, pattern):
    zone = datetime.timezone(datetime.timedelta(hours=hours))
    return lambda moment: moment.astimezone(zone).strftime(pattern)


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("time", zoned(0, "%Y-%m-%d %H:%M")),
        ("time", zoned(0, "%Y-%m-%dT%H:%M:%S.000Z")),
        ("time", zoned(5.5, "%Y-%m-%dT%H:%M:%S%z")),
        ("time", lambda moment: zoned(-(moment.day % 2) - 4, "%Y-%m-%d %H:%M%z")(moment)),
        ("time", zoned(1, "%d.%m.%Y %H:%M:%S CET")),
        ("time", zoned(-5, "%m/%d/%Y %I:%M %p -05:00")),
        ("time", zoned(0, "%d/%m/%Y %H:%M")),
        ("time", zoned(0, "%m/%d/%y %I:%M:%S %p")),
        ("time", zoned(0, "%Y/%m/%d %H:%M UTC")),
        ("time", zoned(0, "%d-%b-%Y %H:%M")),
        ("time", zoned(0, "%B %d, %Y %I:%M%p")),
        ("time", zoned(0, "%a %b %d %H:%M:%S %Y")),
        ("time", zoned(0, "%Y%m%d%H%M%S")),
        ("day;clock", zoned(0, "%d/%m/%Y;%H:%M")),
        ("clock;day", zoned(0, "%I:%M %p;%Y-%m-%d")),
        *[("when", lambda m, k=k: int(m.timestamp()) * 1000**k) for k in range(4)],
        ("when", lambda moment: f"{moment.timestamp():.1f}"),
        ("date", lambda moment: 25569 + moment.timestamp() / 86400),
    ],
)
def test_times_mean_the_same_however_they_are_spelled(values, recording, caplog, header, spell):
    assert values(table(map(spell, MOMENTS), header)) == {"v": [0, 1, 4, 2, 2]}
    assert seconds(recording) == pytest.approx([m.timestamp() for m in MOMENTS], abs=1e-3)
    assert {record.levelname for record in caplog.records} == {"INFO"}


def test_a_picture_shows_dates_in_the_zone_of_the_file(read, recording):
    times = read(table(["13.03.2025 09:30+01:00", "", "13.03.2025 11:30+02:00"]))["v"][1]
    (batch,) = read_file(str(recording), Columns())
    shown = time_axis(times, batch.clock).astype("datetime64[m]").astype(str).tolist()
    assert shown == ["2025-03-13T09:30", "NaT", "2025-03-13T10:30"]


def test_times_are_passed_on_as_written(read):
    written = ["13/03/2025 9:30 AM", "14/03/2025 0:30"]
    assert read(table(written))["v"][1] == written
    assert read(table([1741685400123456789, 1741685400123456790]))["v"][1][1] % 1000 == 790


def test_the_order_of_day_and_month_comes_from_the_whole_file(read, recording):
    read(table(["01/02/2025"] * 40_000 + ["01/13/2025"]))
    assert seconds(recording)[0] == datetime.datetime(2025, 1, 2, tzinfo=datetime.UTC).timestamp()


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_even_steps_tell_the_order_too(read, recording, pattern):
    moments = [START + datetime.timedelta(days=-9, hours=k) for k in range(30)]
    read(table(map(zoned(0, pattern), moments)))
    assert seconds(recording) == [moment.timestamp() for moment in moments]


def test_ambiguous_dates_name_the_flag_and_cannot_be_paced(read, recording, caplog):
    read(table(["01/02/2025", "02/02/2025", "03/02/2025"]))
    assert "say which with --dates" in caplog.text
    with pytest.raises(ConnectorError, match="--dates"):
        list(pacing.paced(read_file(str(recording), Columns()), 1e15))
    for order, days in (("day-first", 1), ("month-first", 31)):
        first, second, _ = seconds(recording, dates=order)
        assert second - first == days * 86400
