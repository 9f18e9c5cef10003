"""Under axis = "time", every route gives slopes per second, and times as they were written."""

import asyncio
import csv
import datetime as dt
import json
from contextlib import aclosing

import numpy as np
import pytest
import zmq
from command import address_of, finished, invoke, records, run, segmentations, started
from feeds import ANY_PORT, PULL, events_in, stored
from pytest import approx

import fpopstream as fp
from fpopstream.connectors import aio
from fpopstream.keyed import Detectors

FLAGS = ("--axis", "time", "--sigma", 0.01, "--penalty", 30)
COUNT, TURN = 400, 200
# Uneven steps over five days, from the evening of 2 March. The line jumps where it turns.
SECONDS = np.cumsum(np.random.default_rng(0).integers(1, 36, COUNT) * 60)
MOMENTS = [dt.datetime(2025, 3, 2, 20, tzinfo=dt.UTC) + dt.timedelta(0, int(s)) for s in SECONDS]
SLOPES = [0.4 / 3600, -1.2 / 3600]
VALUES = np.where(np.arange(COUNT) < TURN, SLOPES[0] * SECONDS, 200 + SLOPES[1] * SECONDS).tolist()
FORMS = {
    "iso": lambda t: t.isoformat(),
    "seconds": lambda t: int(t.timestamp()),
    "milliseconds": lambda t: int(t.timestamp()) * 1000,
    "nanoseconds": lambda t: int(t.timestamp()) * 10**9,
    "compact": lambda t: int(f"{t:%Y%m%d%H%M%S}"),
    "day-first": lambda t: f"{t:%d/%m/%Y %H:%M}",
    "month-first": lambda t: f"{t:%m/%d/%Y %I:%M %p}",
    "dotted": lambda t: f"{t:%d.%m.%Y %H:%M}",
    "clock": lambda t: f"{t:%H:%M:%S}",
    "elapsed": lambda t: int((t - MOMENTS[0]).total_seconds()),
}


def written(form):
    return list(map(FORMS[form], MOMENTS))


def table(times, values=VALUES):
    return "time,disk\n" + "".join(map("{},{}\n".format, times, values))


def messages(times, stream="disk"):
    pairs = zip(times, VALUES, strict=True)
    return [json.dumps({"stream": stream, "time": t, "value": y}) for t, y in pairs]


def assert_fits(result, times):
    assert result["changepoints"] == [TURN]
    assert [s["slope"] for s in result["segments"]] == approx(SLOPES, rel=1e-6)
    assert [s["start_time"] for s in result["segments"]] == [times[0], times[TURN]]


@pytest.mark.parametrize("command", ["segment", "replay", "watch"])
@pytest.mark.parametrize("form", FORMS)
def test_slopes_are_per_second_however_a_table_writes_its_times(command, form):
    output = invoke(command, "-", *FLAGS, stdin=table(written(form))).stdout
    assert_fits(segmentations(output)["disk"], written(form))


@pytest.mark.parametrize("command", ["segment", "replay"])
def test_a_spreadsheets_serial_dates_are_days(command):
    days = [25569 + t.timestamp() / 86400 for t in MOMENTS]
    output = invoke(command, "-", *FLAGS, stdin=table(days).replace("time", "date")).stdout
    assert_fits(segmentations(output)["disk"], days)


def test_path_changes_and_plot_fit_along_time(tmp_path):
    data, flags = table(written("day-first")), FLAGS[:4]
    (step,) = records(invoke("path", "-", *flags, stdin=data).stdout)
    assert (step["changepoints"], step["cost"]) == ([TURN], approx(0, abs=1e-3))
    plot = tmp_path / "lines.png"
    output = run("segment", "-", *flags, "--changes", 1, "--plot", plot, stdin=data).stdout
    assert_fits(segmentations(output)["disk"], written("day-first"))
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_each_stream_on_a_socket_has_its_own_form_of_time_and_its_own_rule(context, tmp_path):
    model = {"kind": "linear", "axis": "time", "sigma": 0.01}
    config = {
        "sources": [{"address": ANY_PORT, "socket": "pull", "bind": True}],
        "streams": [{"match": "plain", "model": {"sigma": 1}}, {"match": "*", "model": model}],
    }
    (tmp_path / "config.json").write_text(json.dumps(config))
    times = {form: written(form) for form in ("iso", "milliseconds", "clock", "dotted")}
    times["quoted"] = list(map(str, written("nanoseconds")))
    feeds = [messages(own, name) for name, own in times.items()]
    feeds.append(list(map("disk used={} {}".format, VALUES, written("nanoseconds"))))
    feeds.append(messages([f"run {k}" for k in range(COUNT)], "plain"))
    arguments = "watch", "--config", tmp_path / "config.json", "--limit", COUNT * len(feeds)
    with started(*arguments) as watch, context.socket(zmq.PUSH) as sender:
        sender.connect(address_of(watch))
        for lines in zip(*feeds, strict=True):
            sender.send_string("\n".join(lines))
        output, errors = finished(watch)
    found = segmentations(output)
    for name, own in (times | {"disk used": written("nanoseconds")}).items():
        assert_fits(found[name], own)
    assert found["plain"]["segments"][-1]["end_time"] == f"run {COUNT - 1}"
    assert 'taking dates such as "03.03.2025' in errors and "skipped" not in errors


@pytest.mark.parametrize("form", ["nanoseconds", "clock", "month-first"])
@pytest.mark.parametrize("cut", [3, 150])
def test_a_resumed_stream_keeps_its_scale_of_time(form, cut, store):
    lines, arguments = messages(written(form)), ("watch", "-", *FLAGS, "--store", store)
    invoke(*arguments, stdin="\n".join(lines[:cut]))
    output = invoke(*arguments, stdin="\n".join(lines[cut:])).stdout
    assert_fits(segmentations(output)["disk"], written(form))
    assert stored(store) == events_in(output)


def test_stored_slopes_are_listed_in_every_format(store, tmp_path):
    (tmp_path / "disk.csv").write_text(table(written("milliseconds")))
    invoke("replay", tmp_path / "disk.csv", *FLAGS, "--store", store)
    listing = "events", store, "--kind", "confirmed", "--format"
    (row,) = csv.DictReader(invoke(*listing, "csv").stdout.splitlines())
    assert " ".join(row).endswith(
        "shares slope_before slope_after spread_before spread_after aspect description"
    )
    assert [float(row["slope_before"]), float(row["slope_after"])] == approx(SLOPES)
    assert (row["spread_after"], row["aspect"]) == ("", "level")
    assert "trend +0.4 -> -1.2 an hour" in invoke(*listing, "text").stdout


def test_the_asyncio_source_reads_epoch_times(context, address):
    detectors = Detectors(lambda key: fp.Detector(fp.Linear(axis="time", sigma=0.01)))

    async def first_event():
        async with aclosing(aio.watch(address, detectors, socket="pull", bind=True)) as events:
            return await asyncio.wait_for(anext(events), 20)

    with context.socket(zmq.PUSH) as sender:
        sender.connect(address)
        sender.send_string("\n".join(map("disk used={} {}".format, VALUES, written("nanoseconds"))))
        _, event = asyncio.run(first_event())
    assert (event.index, event.time) == (TURN, written("nanoseconds")[TURN])
    assert [event.slope_before, event.slope_after] == approx(SLOPES)


BAD_TIMES = [
    (None, "the value has no time"),
    ("2025-01-01T00:00:00Z", "the time is earlier than the one before"),
    ("teatime", 'the time "teatime" is not a date'),
]


@pytest.mark.parametrize("command", ["segment", "path", "replay"])
@pytest.mark.parametrize(("time", "cause"), BAD_TIMES)
def test_a_bad_time_in_a_recording_is_named_by_place_and_cause(command, time, cause):
    times = written("iso")
    times[50] = time
    errors = invoke(command, "-", *FLAGS, stdin="\n".join(messages(times)), status=1).stderr
    assert "disk" in errors and f"index 50: {cause}" in errors


@pytest.mark.parametrize(("time", "cause"), BAD_TIMES)
def test_a_bad_time_on_a_socket_is_skipped_and_counted(time, cause, context):
    lines = messages(written("iso"))
    lines.insert(50, json.dumps({"stream": "disk", "time": time, "value": 1e6}))
    with (
        started("watch", *PULL, *FLAGS, "--limit", COUNT) as watch,
        context.socket(zmq.PUSH) as sender,
    ):
        sender.connect(address_of(watch))
        sender.send_string("\n".join(lines))
        output, errors = finished(watch)
    assert_fits(segmentations(output)["disk"], written("iso"))
    assert f'stream "disk": {cause}' in errors and "bad lines skipped: 1," in errors


@pytest.mark.parametrize("command", ["segment", "replay"])
def test_a_gap_needs_no_time(command):
    lines = messages(written("iso"))
    lines[50] = json.dumps({"stream": "disk", "time": "teatime", "value": None})
    output = invoke(command, "-", *FLAGS, stdin="\n".join(lines)).stdout
    assert_fits(segmentations(output)["disk"], written("iso"))


@pytest.mark.parametrize("command", ["segment", "replay"])
def test_dates_that_fit_both_orders_are_refused_until_the_user_says_which(command):
    data = table([f"0{day}/03/2025" for day in range(1, 10)], range(9))
    errors = invoke(command, "-", *FLAGS, stdin=data, status=1).stderr
    assert 'index 1: the time "02/03/2025" could be day first or month first; say which' in errors
    output = invoke(command, "-", *FLAGS, "--dates", "day-first", stdin=data).stdout
    assert segmentations(output)["disk"]["segments"][0]["slope"] == approx(1 / 86400)


@pytest.mark.parametrize("command", ["segment", "replay", "watch"])
def test_a_likely_order_of_day_and_month_is_announced(command):
    errors = invoke(command, "-", *FLAGS, stdin=table(written("month-first"))).stderr
    assert "taking dates such as" in errors and "as month-first" in errors
