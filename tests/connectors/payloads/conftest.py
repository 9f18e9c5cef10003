import math

import pytest

from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.payloads.line import parse_line


@pytest.fixture
def parse():
    """Parse a line. Return each stream's value (None for a gap), with its time if it has one."""

    def parse(line, topic="default", **columns):
        found = {}
        for stream, value, time, *_ in parse_line(line, topic, Columns(**columns)):
            value = None if isinstance(value, float) and math.isnan(value) else value
            value = round(value, 9) if isinstance(value, float) else value
            assert stream not in found
            found[stream] = value if time is None else (value, time)
        return found

    return parse
