import numpy as np
import pytest
from oracle import steps

import fpopstream as fp
from fpopstream._data.key_runs import KeyRuns
from fpopstream.keyed import Detectors


def draw(seed):
    """Return runs, whose keys may repeat, and the plain column that they stand for."""
    rng = np.random.default_rng(seed)
    keys = rng.choice(list("abcdef"), rng.integers(7), replace=seed % 2).tolist()
    lengths = rng.integers(1, [2, 5, 400][seed % 3], len(keys)).tolist()
    return KeyRuns(keys, lengths), np.repeat(keys, lengths).tolist()


@pytest.mark.parametrize("seed", range(30))
def test_runs_read_and_group_as_their_plain_column(seed):
    given, column = draw(seed)
    expected = [
        (key, [row for row, own in enumerate(column) if own == key])
        for key in dict.fromkeys(column)
    ]
    for runs in (given, KeyRuns.of(column)):
        assert (len(runs), list(runs), runs[1::2]) == (len(column), column, column[1::2])
        assert [(key, list(rows)) for key, rows in runs.rows_by_key()] == expected


@pytest.mark.parametrize("seed", range(2, 40, 3))
def test_detectors_take_runs_as_they_take_single_rows(seed):
    runs, column = draw(seed)
    y, times = steps(2400, 40, 5)[: len(column)], range(len(column))
    together, apart = (Detectors(lambda _: fp.Detector(fp.Mean(sigma=1))) for _ in range(2))
    rows = zip(column, y, times, strict=True)
    expected = [(key, event) for key, x, time in rows for event in apart.update(key, x, time)]
    assert together.update_many(runs, y, times) == expected
    assert [d.to_bytes() for d in together.values()] == [d.to_bytes() for d in apart.values()]
