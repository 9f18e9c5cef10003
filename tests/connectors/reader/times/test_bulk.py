"""Times that are parsed together have the seconds that each has alone."""

import random

import numpy as np
import pytest

from fpopstream._internal import Texts
from fpopstream.connectors.reader.times.bulk import parse_times, zone_offsets
from fpopstream.connectors.reader.times.parsing import parse_time, zone_offset

STARTS = [
    "",
    "2025-03-01T",
    "2025-03-01 ",
    "2025/3/1 ",
    "20250301 ",
    "1/3/25 ",
    "13.03.2025, ",
    "Mar 14 ",
    "31 Feb 2025 ",
    "2025年3月1日 ",
    "x",
    "2025-03-01T10+",
]
ENDS = [
    "",
    "",
    " AM",
    "pm",
    " p.m.",
    " CET",
    " +0100",
    "Z",
    "-05",
    " PM EST",
    " 2025",
    ":",
    "7",
    ",",
    ".",
    " 10:30",
]


@pytest.mark.parametrize("seed", range(20))
def test_the_seconds_and_the_zones_are_those_of_each_time_alone(seed):
    rng, texts = random.Random(seed), []
    for _ in range(100):
        start, end, width, parts = (
            rng.choice(STARTS),
            rng.choice(ENDS),
            rng.randint(1, 2),
            rng.randint(0, 3),
        )
        for _ in range(8):
            clock = [
                f"{rng.randint(0, 26):0{width}}:{rng.randint(0, 61):02}",
                f":{rng.randint(0, 61):02}",
            ]
            clock.append(rng.choice("...,") + str(rng.randrange(10 ** rng.randint(1, 10))))
            texts.append(start + "".join(clock[:parts]) + end)
    packed = Texts.pack(texts)
    np.testing.assert_array_equal(parse_times(packed, None).T, list(map(parse_time, texts)))
    assert zone_offsets(packed).tolist() == list(map(zone_offset, texts))
