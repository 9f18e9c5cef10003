import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fpopstream.connectors.web.points import Points, extreme_rows


@given(st.integers(1, 3000), st.integers(1, 3), st.integers(30, 300), st.integers(0, 99))
def test_thinning_keeps_every_extreme_within_the_limit(count, channels, limit, seed):
    rng = np.random.default_rng(seed)
    indices = np.cumsum(rng.integers(1, 4, count)).astype(float) + seed**4
    values = rng.normal(size=(count, channels)).round(1)
    values[rng.random(count) < 0.3] = np.nan
    values[0] = 0
    rows = extreme_rows(Points(indices, indices, values), limit)
    assert len(rows) <= limit and (np.diff(rows) > 0).all()
    for extreme in (np.nanmin, np.nanmax):
        assert (extreme(values[rows], axis=0) == extreme(values, axis=0)).all()
    assert len(rows) >= min(count, limit // (8 * channels))
