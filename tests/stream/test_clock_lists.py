"""A list of times is read at once, to the same bits as one time after another."""

import numpy as np
import pytest

from fpopstream._data.clock import Clock

MOMENTS = np.datetime64("2025-03-29T12:00") + np.timedelta64(1_234_567_891, "us") * np.arange(99)
LISTS = {
    **{f"iso{zone}": [f"{t}{zone}" for t in MOMENTS] for zone in ("", "Z", "+05:30", "-0800")},
    "two zones": [f"{t}+0{1 + (k > 50)}:00" for k, t in enumerate(MOMENTS)],
    "nanoseconds": (1000 * MOMENTS.view(np.int64)).tolist(),
    "fractions": (MOMENTS.view(np.int64) / 1e6).tolist(),
    "too large for numpy": [1_740_000_000] * 50 + [10**400],
}


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("name", LISTS)
def test_a_list_is_read_like_its_times(name, zone):
    clock, times = Clock(zone), LISTS[name]
    np.testing.assert_array_equal(clock.read_all(times), list(map(clock.read, times)))
