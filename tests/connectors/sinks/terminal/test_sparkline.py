import math

import pytest

from fpopstream.connectors.sinks.terminal.sparkline import sparkline


@pytest.mark.parametrize(
    ("values", "width", "expected"),
    [
        (range(8), 20, "▁▂▃▄▅▆▇█"),
        ([0, 0, 7, 7, math.nan, math.nan, 3, 3], 4, "▁█ ▄"),
        ([0.1] * 1000, 3, "▁▁▁"),
        ([1e308, 1e308, -1e308, -1e308], 2, "█▁"),
        ([[0, 1], [1, 0]], 20, "▁█│█▁"),
        ([], 5, ""),
    ],
)
def test_a_sparkline_of_a_series(values, width, expected):
    assert sparkline(values, width) == expected
