"""A line of `name=value` or `name: value` pairs, as microcontrollers and logs print them.

    temp:21.6,hum:41
    boiler temp=21.6 hum=41 state=on
    Soil moisture: 40 %   Temp: 21.5 °C

The line is searched for a word, a sign and a value. The text between one value and the next such
word is shared out: a unit for the value, then any separator, then the start of the next name.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from fpopstream.connectors.core.batch import Reading
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.text import quoted

from .feed_state import FeedState
from .field_names import check_field_count, is_label_name
from .fields import Fields, add_labels, read_chosen_fields, read_each_field
from .number import Quantity, parse_value
from .timestamps import DATE_OR_CLOCK, is_timestamp, to_time

_NAME = r'[^\s:=,;|&"]'
PAIR = re.compile(
    rf"(?<!{_NAME})(?<!\d:)(?P<name>(?!\d\d?:\d\d(?![\d.])){_NAME}++)"
    rf"(?P<sign> *+[:=](?:\s++(?![^\W\d]{_NAME}*+ ?[:=]))?)"  # blanks, unless a name follows them
    rf'(?P<value>"(?>[^"\\]++|\\.)*+"|(?:{DATE_OR_CLOCK})(?![^\s,;|&])|(?>[^\s,;|&]|,(?=\d))*+)'
)
SEPARATOR = re.compile(r"[,;|&\t]| {2}| [-/] ")
PADDING = " \t,;|&-/"
DECIMAL_COMMA = re.compile(r"[-+]?\d++,\d++[^\d,.]*+")
FRACTION = re.compile(r"(?<![^\s,;|])[-+]?\d++\.\d++(?![^\s,;|])")
MALFORMED_SERIES = re.compile(r"\\|,(?! )")  # a topic has neither escapes nor tags


def split_pairs(line: str, columns: Columns) -> tuple[str, Fields] | None:
    """Return the topic, which may be empty, and the fields, or None if the line has no pairs."""
    matches = list(PAIR.finditer(line)) if line.count('"') % 2 == 0 or '\\"' in line else []
    check_field_count(len(matches))
    while matches and not matches[0]["value"] and _is_heading(matches[0], line):
        del matches[0]
    if not any(match["value"] for match in matches):
        return None
    opening = line[: matches[0].start()]
    if MALFORMED_SERIES.search(opening):
        return None
    values, name_starts = [], []
    for match, following in pairwise(matches):
        between = line[match.end() : following.start()]
        value, name_start = _share_out(match["value"], between, columns)
        values.append(value)
        name_starts.append(name_start)
    topic, first_start = _split_opening(opening, matches[0]["sign"], any(name_starts))
    if any(FRACTION.search(text) for text in (opening, *name_starts)):
        return None  # it is a value without a name, and must not become part of one
    last, ending = matches[-1]["value"], line[matches[-1].end() :].strip(PADDING)
    time = {"time": ending} if is_timestamp(ending) else {}
    # After a topic, an unknown word at the end is more likely broken line protocol than a unit.
    values.append(_with_unit(last, "" if time else ending, columns, any_unit=not topic))
    starts = zip([first_start, *name_starts], matches, strict=True)
    names = [f"{start} {match['name']}".lstrip() for start, match in starts]
    if len(set(names)) < len(names):
        raise BadRecord(f"the name {quoted(Counter(names).most_common(1)[0][0])} comes twice")
    return topic, time | dict(zip(names, values, strict=True))


def read_pairs(
    fields: Fields, stream: str, columns: Columns, feed: FeedState | None
) -> Sequence[Reading]:
    """Return the readings in the fields. A label, as in sensor=a, goes into the streams' names."""
    chosen = {*columns.named, *(feed.label_fields if feed else ())}
    labels = [n for n in fields if n not in chosen and _is_label(n, fields[n], columns)]
    uses_labels = columns.key is None and (feed is None or feed.uses_labels)
    if uses_labels and 0 < len(labels) < len(fields):
        stream = add_labels(stream, [fields.pop(name) for name in labels])
    for name, text in fields.items():
        if not isinstance(text, str):
            continue
        if "," in text and columns.decimal != "comma" and DECIMAL_COMMA.fullmatch(text):
            raise BadRecord(f"{quoted(text)} may have a decimal comma; if so, use --decimal comma")
        if name in ("time", "seq", columns.time):
            fields[name] = to_time(text)
    if columns.signals:
        return (read_chosen_fields(fields, stream, columns, feed),)
    return read_each_field(fields, stream, columns, feed)


def _is_label(name: str, text: object, columns: Columns) -> bool:
    """A number names a series only in a field such as node or sensor_id. "sensor" may measure."""
    if not (isinstance(text, str) and text and is_label_name(name)):
        return False
    names_a_number = name.lower().endswith(("_id", "node", "channel"))
    return (names_a_number and text.isdecimal()) or parse_value(text, columns) is None


def _is_heading(match: re.Match[str], line: str) -> bool:
    """Return whether a first name without a value is a topic, as in "boiler: temp=21"."""
    return ":" in match["sign"] and line[match.end() : match.end() + 1] == " "


def _split_opening(opening: str, sign: str, names_have_blanks: bool) -> tuple[str, str]:
    """Divide the text before the first pair into a topic and the start of the first name."""
    topic, colon, start = opening.rpartition(": ")
    if colon:
        return topic.strip(), start.strip()
    words = opening.strip(PADDING)
    if not (sign.endswith(" ") or names_have_blanks):
        return words, ""
    topic, _, start = words.partition(" ")
    return (topic, start) if "/" in topic else ("", words)


def _share_out(value: str, between: str, columns: Columns) -> tuple[str | float, str]:
    """Return the value with its unit, and the words that are left to start the next name."""
    if len(between) < 2 and between in PADDING:
        return _with_unit(value, "", columns), ""
    unit, *rest = SEPARATOR.split(between, maxsplit=1)
    if rest:
        return _with_unit(value, unit.strip(), columns, any_unit=True), rest[0].strip(PADDING)
    unit, _, start = between.strip().partition(" ")
    if isinstance(quantity := _with_unit(value, unit, columns), float):
        return quantity, start
    return _with_unit(value, "", columns), between.strip()


def _with_unit(value: str, unit: str, columns: Columns, any_unit: bool = False) -> str | float:
    """Return the number that the value makes with the words after it, or else all their text."""
    if value[:1] == '"' == value[-1:]:
        return value[1:-1]
    if not unit:
        return value
    text = f"{value} {unit}"
    number = parse_value(text, columns, any_unit)
    if number is None and isinstance(parse_value(unit, columns), Quantity):
        in_first_unit = parse_value(value, columns)  # as in 21.5°C 70.7°F
        number = in_first_unit if isinstance(in_first_unit, Quantity) else None
    return text if number is None else number
