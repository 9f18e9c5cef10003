"""Channels without values never give "no changes" in silence."""

import warnings

import numpy as np
import pandas
import pytest

import fpopstream as fp
from fpopstream.keyed import Detectors

NAMES = ["flow", "heat"]
MODELS = pytest.mark.parametrize(
    "model", [None, fp.Auto(), fp.Multivariate(), fp.Multivariate(sigma=[1, 1])]
)


def table(length=600, **missing):
    """Both channels rise by 9 halfway. Each keyword gives the rows in which a channel is NaN."""
    y = np.random.default_rng(0).standard_normal((length, 2))
    y[length // 2 :] += 9
    for name, rows in missing.items():
        y[rows, NAMES.index(name)] = np.nan
    return y


DEAD = table(heat=slice(None))
IN_TURN = table(flow=slice(0, None, 2), heat=slice(1, None, 2))


def feed_singly(detector, y):
    return [event for row in y.tolist() for event in detector.update(row)]


@MODELS
@pytest.mark.parametrize(
    ("y", "reason"),
    [
        (DEAD, ": channel 'heat' has no value in 600 rows;"),
        (DEAD[:4], ": channel 'heat' has no value in 4 rows;"),
        (IN_TURN, "'flow' has no value in 300 rows, channel 'heat' has no value in 300 rows;"),
    ],
)
def test_a_series_without_a_complete_row_is_refused(model, y, reason):
    with pytest.raises(fp.DataError, match=reason):
        fp.segment(pandas.DataFrame(y, columns=NAMES), model)
    with pytest.raises(fp.DataError, match=reason):
        fp.penalty_path(y, model, 10, 100, channels=NAMES)
    detector = fp.Detector(model, channels=NAMES)
    with pytest.warns(fp.DataWarning, match="'heat' has no value"):
        feed_singly(detector, y)
        detector.segmentation()
    with pytest.raises(fp.DataError, match=reason):
        detector.finish()


@MODELS
def test_a_channel_that_dies_is_named_once_and_the_answer_stays(model):
    y = table(heat=slice(400, None))
    as_gaps = np.where(np.isnan(y[:, 1:]), np.nan, y)
    with pytest.warns(fp.DataWarning, match="400 to 599, channel 2 has no value in 200") as caught:
        assert fp.segment(y, model) == fp.segment(as_gaps, model)
    assert [warning.filename for warning in caught] == [__file__]
    expected = list(fp.Detector(model).update_many(as_gaps))
    assert expected[0].index == 300
    for feed, last in ((feed_singly, 449), (fp.Detector.update_many, 599)):
        with pytest.warns(fp.DataWarning, match=f"from index 400 to {last}, channel 2 ") as caught:
            detector = fp.Detector(model)
            assert list(feed(detector, y)) == expected
            detector.finish()
        assert [warning.filename for warning in caught] == [__file__]


def test_each_channel_that_dies_is_named():
    y = table(flow=slice(100, 200), heat=slice(400, None))
    with pytest.warns(fp.DataWarning) as caught:
        feed_singly(fp.Detector(fp.Multivariate(sigma=1), channels=NAMES), y)
    assert [str(warning.message).partition(" has")[0] for warning in caught] == [
        "from index 100 to 149, channel 'flow'",
        "from index 400 to 449, channel 'heat'",
    ]


def test_a_channel_that_is_often_missing_is_named_at_the_end():
    y, model = table(heat=slice(1, None, 2)), fp.Multivariate(sigma=1)
    with pytest.warns(fp.DataWarning, match="channel 2 has no .* only 300 of 600 rows are used"):
        assert fp.segment(y, model).changepoints == [300]
    detector = fp.Detector(model)
    feed_singly(detector, y)
    with pytest.warns(fp.DataWarning, match="only 300 of 600 rows are used"):
        detector.finish()


@MODELS
def test_ordinary_gaps_pass_without_a_word(model):
    y = table(flow=slice(7, None, 10), heat=slice(50, 80))
    y[400:500] = np.nan
    with warnings.catch_warnings(action="error"):
        detector = fp.Detector(model)
        feed_singly(detector, y)
        detector.finish()
        assert detector.segmentation().changepoints == fp.segment(y, model).changepoints == [300]


def test_keyed_detectors_name_the_stream():
    detectors = Detectors()
    detectors["old"] = fp.Detector()
    with pytest.warns(fp.DataWarning) as caught:
        detectors.update_many(["new", "old"] * 300, DEAD)
    assert [str(warning.message)[:13] for warning in caught] == ["stream 'new':", "stream 'old':"]
