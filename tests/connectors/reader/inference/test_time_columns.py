"""The right column is taken as the time, and a time in several columns is joined."""

from datetime import datetime, timedelta

import pytest

from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file

VALUES = [5.5, 9.1, 4.2, 7.7, 3.1, 8.4, 6.6, 2.9, 9.9, 4.4, 7.1, 5.2] * 3
START = datetime(2025, 2, 28, 22, 30)


def table(header, form, step):
    rows = (f"{(START + k * step).strftime(form)},{v}\n" for k, v in enumerate(VALUES))
    return header + "".join(rows)


@pytest.mark.parametrize(
    ("header", "form", "minutes", "second_time"),
    [
        ("YY,MM,DD,hh,mm,v\n", "%Y,%m,%d,%H,%M", 10, "2025-02-28T22:40:00"),
        ("YY,MM,DD,hh,mm,v\n", "%y,%m,%d,%H,%M", 60, "2025-02-28T23:30:00"),
        ("Day,Month,Year,Hour,Min,Sec,v\n", "%d,%b,%Y,%H,%M,%S", 0.5, "2025-02-28T22:30:30"),
        ("year,doy,hhmm,v\n", "%Y,%j,%H%M", 15, "2025-02-28T22:45:00"),
        ("year,month,day,time,v\n", "%Y,%m,%d,%H:%M", 15, "2025-02-28 22:45"),
        ("year,month,day,v\n", "%Y,%m,%d", 1440, "2025-03-01"),
        ("Date,Hour,v\n", "%d/%m/%Y,%H", 60, "28/02/2025 23:00"),
        ("Date,Time,v\n", "%Y%m%d,%H%M", 60, "2025-02-28 23:30"),
        ("Date,Time,v\n", "%Y%m%d,%H%M%S", 0.5, "2025-02-28 22:30:30"),
        ("", "%Y,%m,%d,%H,%M", 10, "2025-02-28T22:40:00"),
    ],
)
def test_a_split_time_is_joined(read, header, form, minutes, second_time):
    ((values, times, _),) = read(table(header, form, timedelta(minutes=minutes))).values()
    assert (values, times[1]) == (VALUES, second_time)


def test_a_reading_is_not_taken_for_a_part_of_the_time(read):
    rows = "".join(f"2025,1,{day},{day * 7 % 11},{day * 5 % 9}\n" for day in range(1, 30))
    streams = read("year,month,day,hr,mm\n" + rows)
    assert list(streams) == ["hr", "mm"]
    assert streams["mm"][1][1] == "2025-01-02"


def test_a_time_that_does_not_move_gives_way(read):
    data = table("_start,_time,v\n", "2025-02-01T00:00:00Z,%Y-%m-%dT%H:%M:%SZ", timedelta(hours=1))
    assert read(data)["v"][1][1] == "2025-02-28T23:30:00Z"
    assert read("".join(data.splitlines(True)[:2]))["v"][1] == ["2025-02-28T22:30:00Z"]


@pytest.mark.parametrize("name", ["seconds", "time_ms", "time", "Elapsed (s)"])
@pytest.mark.parametrize(
    ("first", "label"),
    [
        ("build", lambda k: 1001 + k),
        ("build", lambda k: 1001 + 3 * k + k % 2),
        ("commit", lambda k: f"{k * 2654435761 % 16**7:07x}"),
        ("commit", lambda k: f"12e{k:04}" if k % 9 == 0 else f"ab{k:05}"),
    ],
)
def test_a_measured_duration_is_the_signal(read, name, first, label):
    data = f"{first},{name}\n" + "".join(f"{label(k)},{v}\n" for k, v in enumerate(VALUES))
    assert read(data) == {name: (VALUES, list(map(label, range(36))), [1] * 36)}


def test_a_duration_beside_other_readings_is_one_of_them(values):
    rows = "".join(f"{k + 1},{v},{v * 2}\n" for k, v in enumerate(VALUES))
    assert list(values("run,seconds,memory\n" + rows)) == ["seconds", "memory"]


def test_a_duration_that_steps_only_once_is_the_signal(values):
    seconds = [12] * 20 + [15] * 20
    rows = "".join(f"{k + 100},{v}\n" for k, v in enumerate(seconds))
    assert values("build,seconds\n" + rows) == {"seconds": seconds}


def test_an_id_that_varies_among_readings_is_a_reading(values):
    rows = "".join(f"{int(v)},{k % 3},{int(100 - v) - k // 9}\n" for k, v in enumerate(VALUES))
    assert list(values("us,sy,id\n" + rows)) == ["us", "sy", "id"]


def test_a_dotted_name_is_found_without_its_unit(values):
    data = "t,load.gpu [%],load.mem [%]\n1,5,2\n2,3,8\n"
    assert values(data, value="load.gpu") == {"load.gpu [%]": [5, 3]}


def test_elapsed_times_with_units_are_seconds(read):
    assert read("time,v\n0 ms,5\n500 ms,3\n1 s,8\n")["v"][1] == [0, 0.5, 1]


@pytest.mark.parametrize(("step", "dated"), [(1 / 1440, True), (1 / 24, True), (0.25, False)])
def test_day_numbers_are_dates_under_any_name_if_their_step_shows_it(recording, step, dated):
    rows = "".join(f"{45730 + k * step:.9f},{v}\n" for k, v in enumerate(VALUES))
    recording.write_text("time,v\n" + rows)
    assert next(read_file(str(recording), Columns())).clock.dated == dated


def test_a_column_of_zones_completes_the_time(read, caplog):
    data = "at,tz,v\n2025-11-02 01:45,EDT,5\n2025-11-02 01:00,EST,3\n2025-11-02 01:15,EST,8\n"
    assert read(data)["v"][1][:2] == ["2025-11-02 01:45 EDT", "2025-11-02 01:00 EST"]
    assert "backwards" not in caplog.text


def test_a_time_in_no_order_gives_way(read):
    days = [START + timedelta(k) for k in range(36)]
    rows = "".join(f"{days[k * 17 % 36]},{days[k]},{v}\n" for k, v in enumerate(VALUES))
    assert read("edited,taken,v\n" + rows)["v"][:2] == (VALUES, list(map(str, days)))


def test_an_infinite_time_is_no_time(read):
    assert read("time,v\n1,5\ninf,3\n", time="time") == {"v": ([5, 3], [1, None], [1, 1])}


@pytest.mark.parametrize(("header", "lag"), [("X,a,X,b", 0), ("X,a,X,b", 1), ("X1,a,X2,b", 0)])
def test_a_time_in_front_of_each_signal_is_no_stream(values, header, lag):
    rows = "".join(f"{k / 4},{k % 3},{k / 4 + lag},{k % 5}\n" for k in range(20))
    expected = {"a": [k % 3 for k in range(20)], "b": [k % 5 for k in range(20)]}
    assert values(f"{header}\n{rows}") == expected


@pytest.mark.parametrize("header", ["build,time", "run,Wall time", "commit,duration"])
@pytest.mark.parametrize("form", ["00:{:02}:{:02}", "{}:{:02}.00"])
def test_durations_may_be_written_like_a_stopwatch(values, header, form):
    seconds = [290 + k * k % 23 for k in range(30)]
    rows = "".join(f"{k + 7},{form.format(*divmod(s, 60))}\n" for k, s in enumerate(seconds))
    assert values(f"{header}\n{rows}") == {header.split(",")[1]: seconds}


def test_times_of_day_beside_dates_are_no_durations(read):
    rows = [(k + 1, f"2025-01-{13 + k}", f"0{k * k % 7}:30:00", k % 3) for k in range(12)]
    data = "n,date,time,v\n" + "".join("{},{},{},{}\n".format(*row) for row in rows)
    assert {name: got[1] for name, got in read(data).items()} == {
        "v": [f"{date} {time}" for _, date, time, _ in rows]
    }
