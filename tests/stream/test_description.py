"""What an event says in plain words."""

import datetime as dt

import numpy as np
import pytest

import fpopstream as fp
from fpopstream._results.description import describe

HOUR = 3600
DATED, COUNTER = fp.Adaptive(axis="time"), fp.Adaptive(axis="time", counter=True)


def words(aspect, levels=(5, 5), slopes=(0, 0), spreads=(1, 1), model=DATED, step=None, **keys):
    fields = dict(zip(fp.Event.__struct_fields__[12:16], (*slopes, *spreads), strict=True))
    channels, noon = keys.pop("channels", None), dt.datetime(2025, 3, 1, 12)
    event = fp.Event(
        "detected", 1, 9, noon, 20, *levels, None, False, aspect=aspect, **fields, **keys
    )
    return describe(event, model, channels, (step and noon - step, noon))


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ((20.1234, 24.3456), "rose from 20.1 to 24.3"),
        ((4.071, -0.032), "fell from 4.07 to -0.03"),
        ((-0.001, 9), "rose from 0 to 9"),
        ((1e9 + 0.01, 1e9 + 0.26), "rose from 1000000000.01 to 1000000000.26"),
        ((1234567.8, 2345678.9), "rose from 1234568 to 2345679"),
        ((1.234e-200, 5.678e-200), "rose from 1.23e-200 to 5.68e-200"),
        ((1.7e308, -1.7e308), "fell from 1.7e+308 to -1.7e+308"),
        ((1, 1 + 2**-52), "rose from 1 to 1.0000000000000002"),
        ((0, 5e-324), "rose from 0 to 4.94066e-324"),
        ((0, 0), "stayed at 0"),
    ],
)
def test_a_level_has_the_digits_that_tell_before_from_after(levels, expected):
    assert words("level", levels) == f"level {expected}"


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (0, 0.4, "began to rise by 0.4 an hour"),
        (0.001, -0.4, "began to fall by 0.4 an hour"),
        (0.4, 0, "stopped rising"),
        (-0.4, 0, "stopped falling"),
        (0.4, 1.2, "rise sped up from 0.4 to 1.2 an hour"),
        (-1.2, -0.4, "fall slowed from 1.2 to 0.4 an hour"),
        (0.4, -1.2, "turned from rising by 0.4 to falling by 1.2 an hour"),
    ],
)
def test_a_trend(before, after, expected):
    assert words("trend", slopes=(before / HOUR, after / HOUR)) == expected


def test_a_slope_is_per_a_unit_that_suits_the_feed():
    daily = {"slopes": (0, 3 / 86400), "step": dt.timedelta(days=1)}
    assert words("trend", **daily) == "began to rise by 3 a day"
    assert words("trend", slopes=(0, 3), model=fp.Linear()) == "began to rise by 3 per observation"
    rates = (20 / 60, 35 / 60)
    assert words("trend", slopes=rates, model=COUNTER) == "rate rose from 20 to 35 a minute"


def test_plain_numbers_as_times_are_not_called_seconds():
    years = np.arange(1900, 2000)
    detector = fp.Detector(fp.Linear(axis="time", sigma=0.01))
    event, *_ = detector.update_many(3 * np.maximum(years - 1950, 0), years)
    assert event.description == "began to rise by 3 per unit of time"


@pytest.mark.parametrize(
    ("aspect", "spreads", "expected"),
    [
        ("spread", (1, 3.05), "noise tripled, from 1 to 3.05"),
        ("spread", (2, 1), "noise halved, from 2 to 1"),
        ("spread", (1, 1.5), "noise rose from 1 to 1.5"),
        ("stuck", (0.3, 0), "stuck at 21.5"),
        ("stuck", (0, 0.3), "no longer stuck"),
    ],
)
def test_noise_and_stuck_readings(aspect, spreads, expected):
    assert words(aspect, (20, 21.5), spreads=spreads) == expected


def test_several_channels_are_named_by_their_share():
    levels, shares = ((0, 0, 0), (1, -7, 5)), {"a": 0.02, "b": 0.65, "c": 0.33}
    assert words("level", levels, shares=shares, channels=("a", "b", "c")) == (
        "b: level fell from 0 to -7; c: level rose from 0 to 5"
    )
    numbered = dict(zip("123", shares.values(), strict=True))
    spreads = (1, 1, 1), (0, 1, 1)
    assert words("stuck", levels, spreads=spreads, shares=numbered) == "channel 1: stuck at 1"
    many = dict.fromkeys("12345", 0.2)
    assert words("level", ((0,) * 5, (1,) * 5), shares=many).endswith("to 1; and 2 more")


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (fp.Mean(sigma=1), "level rose from 2 to 40"),
        (fp.Auto(), "level rose from 2 to 40"),
        (fp.Multivariate(sigma=[1]), "level rose from 2 to 40"),
        (fp.Drift(sigma=1, drift_sigma=0, phi=0), "level rose from 2 to 40"),
        (fp.Linear(sigma=1), "level rose from 2 to 40"),
        (fp.MeanVar(min_sigma=1), "level rose from 2 to 40"),
        (fp.Poisson(), "rate rose from 2 to 40"),
        (fp.Exponential(), "rate fell from 0.5 to 0.025"),
        (fp.Variance(center=0), "variance rose from 4 to 1600"),
        (fp.NegBin(size=2), "success probability fell from 0.5 to 0.048"),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_every_kind_describes_its_events(model, expected):
    detector = fp.Detector(model)
    events = detector.update_many(np.repeat([2.0, 40], 300)) + detector.finish()
    assert events[-1].description == expected
