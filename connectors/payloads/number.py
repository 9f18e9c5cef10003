"""A line that holds one number, or a word for a missing value."""

import math
import re

from fpopstream.connectors.core.batch import Reading, validate_reading
from fpopstream.connectors.core.text import parse_number

# Matches a whole message that `float` reads as a finite number, so that it needs no other check.
is_plain_number = re.compile(rb"-?[0-9]{1,99}(?:\.[0-9]*)?\n?").fullmatch


def parse_number_line(line: str, stream: str) -> Reading:
    value = parse_number(line)
    reading = Reading(stream, value)
    return validate_reading(reading) if math.isinf(value) else reading
