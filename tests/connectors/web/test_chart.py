import msgspec
import numpy as np
import pytest
from charts import (
    AFTER,
    CHANGE,
    COUNT,
    EPOCH,
    EVEN,
    INDEX,
    UNEVEN,
    Feed,
    daily,
    noisy,
    points_of,
    stream_data,
    thinned,
)
from msgspec.structs import replace

import fpopstream as fp
from fpopstream.connectors.web.chart import build_chart
from fpopstream.connectors.web.monitor import Fit

STEP = noisy(20.0 + 8 * AFTER, fp.Mean(sigma=1), EVEN)


def as_json(data):
    return msgspec.json.decode(msgspec.json.encode(build_chart(data)))


def test_a_script_gets_the_values_the_line_the_changes_and_the_model():
    values = STEP.values.copy()
    values[7] = np.nan
    chart = as_json(stream_data(STEP._replace(values=values), unit="°C"))
    assert chart["name"] == "tank" and chart["seconds"] == EVEN.tolist()
    assert chart["values"][6:9] == [values[6], None, values[8]]
    assert chart["fitted"] == pytest.approx(STEP.mean, abs=0.1)
    assert (chart["model"]["kind"], chart["model"]["sigma"]) == ("mean", 1)
    (change,) = chart["changes"]
    assert (change["index"], change["seconds"]) == (CHANGE, EVEN[CHANGE])
    assert change["description"].startswith("level rose from 20") and change[
        "description"
    ].endswith("°C")
    assert chart["thinned"] == chart["outages"] == chart["notes"] == []


def test_a_change_is_as_its_last_event_left_it():
    data = stream_data(STEP)
    event = data.events[0]
    stories = {1: ["confirmed"], 2: ["moved"], 3: ["retracted"], 4: []}
    events = [
        replace(event, id=number, kind=kind, index=100 * number + k)
        for number, later in stories.items()
        for k, kind in enumerate(["detected", *later])
    ]
    chart = build_chart(data._replace(events=events, event=3))
    found = [(change.index, change.status) for change in chart.changes]
    assert found == [(101, "confirmed"), (201, "open"), (400, "open")]
    assert (chart.event.id, chart.event.status) == (3, "retracted")


@pytest.mark.parametrize(("sigma", "is_narrow"), [(1, False), (0.5, True)])
def test_the_legend_gives_the_share_that_the_band_holds(sigma, is_narrow):
    chart = build_chart(stream_data(STEP._replace(model=fp.Mean(sigma=sigma, penalty=200))))
    share = np.mean((np.array(chart.low) <= chart.values) & (np.array(chart.high) >= chart.values))
    assert f"holding {share:.0%} of values" in chart.legend["band"]
    assert ("stray further" in " ".join(chart.notes)) == is_narrow


def test_thinned_values_and_outages_are_told_apart():
    data = stream_data(STEP._replace(seconds=UNEVEN))
    points = thinned(data.points)
    chart = build_chart(data._replace(points=points))
    ((first, last),) = chart.thinned
    assert first == points.indices[0] and COUNT - 1005 < last <= COUNT - 1000
    assert [round(index, -2) for index in chart.outages] == [2000, 4500]
    assert "holding 9" in chart.legend["band"]  # the highs and lows do not count


def test_a_change_between_thinned_points_has_its_own_date_or_none():
    data = stream_data(STEP._replace(seconds=UNEVEN))
    data = data._replace(points=data.points.take(np.flatnonzero(INDEX % 7 == 0)))
    assert build_chart(data).changes[0].seconds == UNEVEN[CHANGE]
    assert build_chart(data._replace(clock="arrival")).changes[0].seconds is None


@pytest.mark.parametrize(
    ("clock", "seconds", "axis", "note"),
    [
        ("arrival", UNEVEN, "arrival", ""),
        ("arrival", EPOCH + INDEX // 50 + INDEX * 1e-5, "index", "bursts"),
        ("arrival", np.full(COUNT, EPOCH), "index", "bursts"),
        ("dates", EPOCH + INDEX // 50, "time", ""),
        ("dates", np.where(INDEX % 9, EVEN, np.nan), "time", ""),
        ("dates", EVEN[::-1], "index", "do not advance"),
        ("dates", EPOCH + INDEX * 1e-5, "index", "too close"),
        ("dates", EVEN * 1e6, "index", ""),
    ],
)
def test_times_make_the_axis_only_if_they_spread_the_values_out(clock, seconds, axis, note):
    data = stream_data(STEP)._replace(clock=clock, points=points_of(STEP.values, seconds))
    chart = build_chart(data)
    assert chart.axis == axis and note in " ".join(chart.notes)
    assert chart.seconds is None if axis == "index" else (np.diff(chart.seconds) >= 0).all()


def test_dates_written_as_text_keep_their_zone():
    data = stream_data(STEP)
    detector = fp.Detector(STEP.model)
    detector.update_many([1, 2], ["2025-03-14T06:00+05:30", "2025-03-14T06:05+05:30"])
    assert build_chart(data).utc_offset is None
    assert build_chart(data._replace(segmentation=detector.segmentation())).utc_offset == 19800


@pytest.mark.parametrize(
    ("feed", "words"),
    [
        (noisy(daily(EVEN), None, EVEN), "a flat level with a daily cycle. The noise is about 1"),
        (STEP, "The mean model looks for shifts of a flat level. The noise is about 1 "),
        (Feed([4] * 50, None), "The values do not vary."),
        (Feed([3, 5] * 25, None, fp.Poisson()), "rate of counts. The newest rate is 4."),
        (noisy(0 * INDEX, fp.Drift(sigma=1, drift_sigma=0.5, phi=0)), "wanders by about 0.5"),
        (STEP._replace(model=fp.Mean(sigma=1, graph={"preset": "isotonic"})), "A graph limits"),
        (
            noisy(np.column_stack([0 * INDEX, daily(EVEN)]), None, EVEN),
            "channel 1 is a flat level; channel 2 is a flat level with a cycle.",
        ),
    ],
)
def test_what_was_learnt_is_said_in_words(feed, words):
    assert words in build_chart(stream_data(feed)).learnt


def test_a_stream_that_is_learning_says_so():
    data = stream_data(noisy(np.zeros(12)), status="learning")
    assert "Still learning what is usual, from 12 observations" in build_chart(data).learnt
    assert build_chart(stream_data(noisy(np.zeros(3)), status="learning")).fitted is None
    chart = as_json(data._replace(segmentation=None, points=data.points.take(slice(0))))
    assert (chart["values"], chart["fitted"], chart["model"]) == ([], None, None)


@pytest.mark.parametrize(
    ("feed", "options", "words"),
    [
        (Feed(np.cumsum(noisy(0 * INDEX).values), None), {}, "follows their moving average"),
        (noisy(9.0 * (INDEX // 1000), fp.Mean(sigma=1)), {"history": 1}, "kept history"),
        (STEP, {"min_shift": 50}, "steps where no change is marked"),
    ],
)
def test_what_the_line_leaves_out_is_explained(feed, options, words):
    (note,) = build_chart(stream_data(feed, **options)).notes
    assert words in note


def test_a_saved_fit_takes_the_place_of_the_model_s():
    data = stream_data(STEP)
    saved = Fit(*(np.full((COUNT, 1), level) for level in (2.0, 1.0, 3.0)))
    chart = build_chart(data._replace(fit=saved))
    assert (chart.low[0], chart.fitted[0], chart.high[0]) == (1, 2, 3)
