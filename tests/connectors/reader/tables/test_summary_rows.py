"""Rows that sum up the others are not observations."""

import pytest


@pytest.mark.parametrize(
    "data",
    [
        "time,v\n10:00,5\n10:01,9\n10:02,4\nTotal,18\n",
        "time,v\n10:00,5\n10:01,9\n10:02,4\n,\nMin,4\nMax,9\nStd. Dev,2.6\nAverage:,6\n",
        "time,v\n10:00,5\n10:01,9\n10:02,4\n,18\n",
        "time,v\n10:00,5\n10:01,9\n10:02,4\nTotal for the day,18\nMonthly average,6\n",
        "time;v\n10:00;5\n10:01;9\n10:02;4\nTotaal;18\nDurchschn.:;6\n",
        "n,v\n1,5\n2,9\n3,4\nMean,6\n",
        "v,date\n5,2025-01-13\n9,2025-01-14\n4,2025-01-15\n18,Sum\n",
        "note,date,v\nok,2025-01-13,5\nok,2025-01-14,9\nok,2025-01-15,4\nMedian,,5\n",
        "name,v\nAda,5\nMax,9\nEve,4\nGrand Total,18\n",
        "v\n5\n9\n4\nTotal: 18\n",
        "date,v\n2025-01-13,5\n2025-01-14,9\nSubtotal,14\n2025-02-13,4\n",
    ],
)
def test_summary_rows_are_skipped_and_announced(values, caplog, data):
    assert values(data) == {"v": [5, 9, 4]}
    assert "which sum up others" in caplog.text


def test_a_series_may_be_called_total(values):
    rows = "".join(f"total,{t},{t % 4}\nmax,{t},{t % 3}\n" for t in range(1, 4))
    assert values("metric,t,v\n" + rows) == {"total": [1, 2, 3], "max": [1, 2, 0]}


def test_a_last_reading_without_a_time_is_no_total(values):
    assert values("time,v\n10:00,5\n10:01,9\n10:02,4\n,17\n") == {"v": [5, 9, 4, 17]}
