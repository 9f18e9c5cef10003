import datetime as dt
import pickle
import struct
import zlib
from pathlib import Path
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pandas as pd
import pytest
from oracle import steps

import fpopstream as fp


def saved():
    detector = fp.Detector(warmup=20)
    detector.update_many(steps(65, 30, 4), times=range(65))
    return detector.to_bytes()


@pytest.mark.parametrize("cut", [0, 50, 420])
def test_a_pickled_detector_continues_identically(cut):
    y, detector = steps(1000, 140, 2), fp.Detector()
    detector.update_many(y[:cut])
    twin = pickle.loads(pickle.dumps(detector))
    events = detector.update_many(y[cut:])
    assert events
    assert twin.update_many(y[cut:]) == events
    assert twin.segmentation() == detector.segmentation()


@pytest.mark.parametrize(
    "time",
    [
        "10:00 é\\n\udce9",
        2**70,
        0.1,
        np.int32(7),
        dt.datetime(2025, 3, 1, 10, 0, 0, 5),
        dt.datetime(2025, 3, 1, tzinfo=dt.timezone(dt.timedelta(hours=2))),
        dt.date(2025, 3, 1),
        dt.time(10, 30),
        dt.timedelta(days=1, microseconds=1),
        np.datetime64("2025-03-01T10:00:00.000000001"),
        np.timedelta64(5, "ms"),
        pd.Timestamp("2025-03-01T10:00:00.000000001Z"),
        pd.Timedelta(1001),
    ],
    ids=repr,
)
def test_times_come_back_equal(time):
    detector = fp.Detector(fp.Mean(sigma=1))
    detector.update(0.0)
    detector.update(8.0, time)
    assert fp.Detector.from_bytes(detector.to_bytes()).finish()[0].time == time


def test_any_damage_is_refused():
    data = saved()
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
            with pytest.raises(fp.StateError, match="damaged"):
                fp.Detector.from_bytes(damaged)


def test_a_newer_format_asks_for_an_upgrade():
    body = b"fpopstream" + struct.pack("<H", 999) + saved()[12:-4]
    with pytest.raises(fp.StateError, match=r"format 999.*upgrade"):
        fp.Detector.from_bytes(body + struct.pack("<I", zlib.crc32(body)))


@pytest.mark.parametrize("kind", [dt.datetime, pd.Timestamp])
def test_a_time_in_a_repeated_hour_comes_back_equal(kind):
    time = kind(2025, 10, 26, 1, 30, tzinfo=dt.UTC).astimezone(ZoneInfo("Europe/Berlin"))
    assert (time.hour, time.fold) == (2, 1)
    detector = fp.Detector(fp.Mean(sigma=1))
    detector.update_many([0, 8], [None, time])
    restored = fp.Detector.from_bytes(detector.to_bytes()).finish()[0].time
    assert (restored, restored.utcoffset(), type(restored)) == (time, dt.timedelta(hours=1), kind)


@pytest.mark.parametrize(("name", "cut"), [("mean-1", 215), ("warmup-1", 90)])
def test_a_state_of_format_1_continues(name, cut):
    y = [4 * (t // 70 % 2) + (t * 7919 % 23 - 11) / 7 for t in range(400)]
    old = fp.Detector.from_bytes((Path(__file__).parent / "saved" / f"{name}.state").read_bytes())
    new = fp.Detector(fp.Mean(), warmup=100, max_delay=500, history=50)
    new.update_many(y[:cut], range(cut))
    old = fp.Detector.from_bytes(old.to_bytes())
    assert old.update_many(y[cut:], range(cut, 400)) == new.update_many(y[cut:], range(cut, 400))
    assert (old.finish(), old.segmentation()) == (new.finish(), new.segmentation())
    assert old.segmentation().changepoints == [70, 140, 210, 280, 350]


def altered(detector, change):
    """The detector's state with its body changed, under a valid checksum."""
    data = detector.to_bytes()
    body = msgspec.msgpack.decode(data[12:-4])
    change(body)
    data = data[:12] + msgspec.msgpack.encode(body)
    return data + struct.pack("<I", zlib.crc32(data))


@pytest.mark.parametrize(
    ("length", "change"),
    [
        (5, lambda body: body["warmup"].update(width=3)),
        (5, lambda body: body["warmup"].update(seen=1)),
        (5, lambda body: body["warmup"].update(held_run=99)),
        (5, lambda body: body["warmup"].update(level=np.inf)),
        (0, lambda body: body["warmup"].update(run_weight=np.nan)),
        (5, lambda body: body.update(shift_filter={"least": np.nan})),
        (5, lambda body: body["options"].update(max_delay=0)),
        (5, lambda body: body.update(channels=["a", "b"])),
        (300, lambda body: body["model"].update(graph={"preset": "updown"})),
        (300, lambda body: body["model"].update(sigma=None)),
    ],
)
def test_parts_that_do_not_fit_are_refused(length, change):
    detector = fp.Detector(fp.Mean())
    detector.update_many(steps(length, 100, 4))
    with pytest.raises(fp.StateError, match="damaged"):
        fp.Detector.from_bytes(altered(detector, change))


def test_a_warmup_whose_times_fall_is_refused():
    def change(body):
        body["warmup"]["held"][2][1][1] = 1e9

    detector = fp.Detector(fp.Linear(axis="time"))
    detector.update_many(steps(5, 100, 4), times=range(5))
    with pytest.raises(fp.StateError, match="damaged"):
        fp.Detector.from_bytes(altered(detector, change))


@pytest.mark.parametrize("model", [fp.Mean(), fp.Auto(), fp.NegBin(), fp.Multivariate()])
def test_a_feed_that_was_constant_beyond_32_bits_wakes_at_once(model):
    detector, run = fp.Detector(model), 2**40
    detector.update(3)
    detector = fp.Detector.from_bytes(
        altered(detector, lambda body: body["warmup"].update(run=run, seen=2 * run))
    )
    events = detector.update_many(steps(900, 450, 400).round() + 60) + detector.finish()
    assert [e.index - 2 * run for e in events if e.kind == "confirmed"] == [0, 450]
    assert detector.stats.gaps == run


@pytest.mark.parametrize("model", [fp.Adaptive(), fp.Auto(), fp.Adaptive(timezone="Asia/Tokyo")])
@pytest.mark.parametrize("time", [None, 7, 1_700_000_000, "2025-03-01T10:00:{:02}+02:00", "at {}"])
def test_a_warm_up_holds_single_values_as_it_does_a_batch(model, time):
    y = [5.0] * 9 + [
        9e29,
        -9e29,
        5e-324,
        np.nan,
        *np.random.default_rng(0).normal(size=40).tolist(),
    ]
    times = [
        time and (time.format(t) if isinstance(time, str) else time + t) for t in range(len(y))
    ]
    times[20] = None
    single, whole = fp.Detector(model), fp.Detector(model)
    for value, label in zip(y, times, strict=True):
        single.update(value, label)
    whole.update_many(y, times)
    assert single.to_bytes() == whole.to_bytes()
