"""Every route gives the default model its dates, and refuses no time."""

import asyncio
import csv
import datetime as dt
import json
import zoneinfo
from contextlib import aclosing

import numpy as np
import pytest
import zmq
from command import address_of, finished, invoke, run, segmentations, started
from feeds import PULL, events_in, stored
from pytest import approx

import fpopstream as fp
from fpopstream.connectors import aio
from fpopstream.keyed import Detectors

# Uneven steps over five weeks from 2 March, which only the dates can put in phase. Summer time
# begins on the way. A plant follows the local clock, and shifts by 5 noises under a swing of 40.
COUNT, SHIFT_AT = 2500, 2100
RANDOM = np.random.default_rng(0)
BERLIN = zoneinfo.ZoneInfo("Europe/Berlin")
START = dt.datetime(2025, 3, 2, 18, tzinfo=dt.UTC)
MOMENTS = [START + dt.timedelta(minutes=int(m)) for m in np.cumsum(RANDOM.integers(2, 40, COUNT))]
NOISE_AND_SHIFT = RANDOM.standard_normal(COUNT) + 5 * (np.arange(COUNT) >= SHIFT_AT)
FORMS = {
    "iso": lambda t: t.isoformat(),
    "seconds": lambda t: int(t.timestamp()),
    "quoted milliseconds": lambda t: f"{t.timestamp():.0f}000",
    "compact": lambda t: int(f"{t:%Y%m%d%H%M%S}"),
    "day-first": lambda t: f"{t:%d/%m/%Y %H:%M}",
    "month-first": lambda t: f"{t:%m/%d/%Y %I:%M %p}",
    "month names": lambda t: f"{t:%d %b %Y %H:%M}",
    "clock": lambda t: f"{t:%H:%M:%S}",
}


def plant(zone=dt.UTC):
    local = [moment.astimezone(zone) for moment in MOMENTS]
    hours = np.array([t.hour + t.minute / 60 for t in local])
    return (20 * np.sin(2 * np.pi * hours / 24) + NOISE_AND_SHIFT).round(3).tolist()


def written(form):
    return list(map(FORMS[form], MOMENTS))


def table(times, values=None):
    return "time,plant\n" + "".join(map("{},{}\n".format, times, values or plant()))


def messages(times, stream="plant"):
    pairs = zip(times, plant(), strict=True)
    return [json.dumps({"stream": stream, "time": t, "value": y}) for t, y in pairs]


def assert_follows_the_clock(result, times):
    assert (result["model"]["period"], result["model"]["axis"]) == ("1d", "time")
    assert result["changepoints"] == approx([SHIFT_AT], abs=2)
    assert result["segments"][-1]["start_time"] == times[result["changepoints"][-1]]


@pytest.mark.parametrize("command", ["segment", "replay"])
@pytest.mark.parametrize("form", FORMS)
def test_a_daily_cycle_is_learnt_however_the_dates_are_written(command, form):
    output = invoke(command, "-", stdin="\n".join(messages(written(form)))).stdout
    assert_follows_the_clock(segmentations(output)["plant"], written(form))


@pytest.mark.parametrize("command", ["segment", "replay"])
def test_a_spreadsheets_serial_dates_are_days(command):
    days = [25569 + t.timestamp() / 86400 for t in MOMENTS]
    output = invoke(command, "-", stdin=table(days).replace("time", "date")).stdout
    assert_follows_the_clock(segmentations(output)["plant"], days)


@pytest.mark.parametrize("command", ["segment", "replay"])
@pytest.mark.parametrize(
    ("write", "flags"),
    [
        (lambda t: t.astimezone(BERLIN).isoformat(), ()),
        (lambda t: f"{t.astimezone(BERLIN):%d.%m.%Y %H:%M %Z}", ()),
        (FORMS["month-first"], ("--timezone", "Europe/Berlin")),
    ],
    ids=["offsets", "zone names", "timezone"],
)
def test_the_cycle_follows_the_local_clock_into_summer_time(command, write, flags):
    times = list(map(write, MOMENTS))
    output = invoke(command, "-", *flags, stdin=table(times, plant(BERLIN))).stdout
    assert_follows_the_clock(segmentations(output)["plant"], times)


def test_each_stream_on_a_socket_has_its_own_form_of_date(context):
    forms = "iso", "quoted milliseconds", "month-first", "day-first"
    with (
        started("watch", *PULL, "--limit", COUNT * len(forms)) as watch,
        context.socket(zmq.PUSH) as sender,
    ):
        sender.connect(address_of(watch))
        for lines in zip(*(messages(written(form), form) for form in forms), strict=True):
            sender.send_string("\n".join(lines))
        output, errors = finished(watch)
    for form in forms:
        assert_follows_the_clock(segmentations(output)[form], written(form))
    assert "skipped" not in errors


@pytest.mark.parametrize("form", ["iso", "clock", "month-first"])
@pytest.mark.parametrize("cut", [3, 1500])
def test_a_resumed_stream_keeps_its_dates(form, cut, store):
    lines = messages(written(form))
    before = invoke("watch", "-", "--store", store, stdin="\n".join(lines[:cut])).stdout
    output = invoke("watch", "-", "--store", store, stdin="\n".join(lines[cut:])).stdout
    assert_follows_the_clock(segmentations(output)["plant"], written(form))
    assert stored(store) == events_in(before) + events_in(output)


@pytest.mark.parametrize("form", ["iso", "day-first"])
def test_the_asyncio_source_gives_dates(form, context, address):
    detectors = Detectors()

    async def first_event():
        async with aclosing(aio.watch(address, detectors, socket="pull", bind=True)) as events:
            return await asyncio.wait_for(anext(events), 20)

    with context.socket(zmq.PUSH) as sender:
        sender.connect(address)
        sender.send_string("\n".join(messages(written(form))))
        _, event = asyncio.run(first_event())
    assert (event.index, detectors["plant"].model.period) == (approx(SHIFT_AT, abs=2), "1d")


ODD_TIMES = {
    "labels": lambda k: f"run {k}",
    "counts": lambda k: k,
    "repeated": lambda k: f"{START + dt.timedelta(days=k // 50):%d.%m.%Y}",
    "one date": lambda k: "2025-03-01",
    "falling back": lambda k: f"{START + dt.timedelta(minutes=k % 250):%d/%m/%Y %H:%M}",
    "either order": lambda k: f"0{1 + k // 70}/03/2025",
    "some missing": lambda k: (None, "teatime", f"{START + dt.timedelta(hours=k):%d.%m.%Y %H:%M}")[
        min(k % 9, 2)
    ],
}


@pytest.mark.parametrize("command", ["segment", "replay", "watch"])
@pytest.mark.parametrize("name", ODD_TIMES)
def test_no_time_is_refused(command, name):
    values = fp.simulate(600, changepoints=[400], shift=6).values.tolist()
    lines = (json.dumps({"time": ODD_TIMES[name](k), "value": y}) for k, y in enumerate(values))
    done = invoke(command, "-", stdin="\n".join(lines))
    result = segmentations(done.stdout)["default"]
    assert (result["observations"], result["changepoints"]) == (600, [400])


def test_the_installed_command_tells_a_counters_new_rate_in_every_output(tmp_path, store):
    path = tmp_path / "requests.csv"
    shape = "--kind", "poisson", "--counter", "--parameters", "2000,3500", "--every", "1m"
    run("simulate", *shape, "--at", 600, "--output", path)
    text = run("replay", path, "--store", store, "--format", "text").stdout
    *_, last = csv.DictReader(run("events", store, "--format", "csv").stdout.splitlines())
    assert (last["aspect"], float(last["slope_after"])) == ("trend", approx(3500 / 60, rel=0.02))
    assert last["description"].startswith("rate rose from ") and last["description"] in text
    assert last["description"].endswith(" a minute")
    assert "The feed is a counter with no cycle." in text


def test_several_channels_have_a_slope_and_a_spread_each(store):
    data = fp.simulate(900, "multivariate", changepoints=[500], parameters=[[0, 5], [0, 9]]).values
    rows = "=a,b\n" + "".join(f"{a},{10 * b}\n" for a, b in data.tolist())
    flags = "-", "--column", "b", "--column", "=a"
    text = invoke("replay", *flags, "--store", store, "--format", "text", stdin=rows).stdout
    assert "at 500: b: level rose from " in text
    event = stored(store)[-1]
    assert (event["slope_after"], event["spread_after"]) == ([0, 0], approx([10, 1], rel=0.4))
    table = csv.DictReader(invoke("segment", *flags, "--format", "csv", stdin=rows).stdout.split())
    *_, b, a = table
    assert (a["channel"], a["aspect"], a["sigmas"]) == ("'=a", "level", b["sigmas"])
    assert [float(b["spread"]), float(a["spread"])] == approx([10, 1], rel=0.2)
    frame = fp.segment(data, channels=["a", "b"]).to_frame()
    assert " ".join(frame).endswith("slope_a slope_b spread_a spread_b aspect sigmas evidence")
