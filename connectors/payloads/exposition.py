"""A sample in the text format of Prometheus and OpenMetrics: `load{job="node"} 0.5 1740823200000`.

A stream's name is the series with its labels sorted, so that their order in a line does not matter.
A sample without labels is a topic and a number, which `words.py` reads.
"""

import functools
import re
from collections.abc import Mapping

from fpopstream.connectors.core.batch import Reading, validate_reading
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.text import quoted

from .feed_state import NoNumber
from .field_names import check_name_length
from .number import parse_value
from .timestamps import to_time

_QUOTED = r'"(?>[^\\"]++|\\.)*+"'
_LABEL = rf"({_QUOTED}|[^\W\d][\w.]*+)\s*+=\s*+({_QUOTED})"
SAMPLE = re.compile(
    rf"(?P<series>(?:(?P<name>[^\W\d][\w:.]*+|:[\w:]++)\s*+\{{|\{{\s*+(?P<quoted>{_QUOTED})\s*+,?)"
    rf"(?P<labels>(?>\s*+{_LABEL}\s*+,?)*+)\s*+\}})\s*+(?P<value>[^\s{{\[]++)"
    r"(?:\s++(?P<time>-?\d{1,19}(?:\.\d{1,9})?))?(?:\s++#.*)?"  # an exemplar follows the #
)
LABEL = re.compile(_LABEL)
BARE_NAME = re.compile(r"[^\W\d][\w.]*")
ESCAPE = re.compile(r'\\([\\"n])')
TYPE_LINE = re.compile(r"# TYPE \S+ (counter|gauge|histogram|summary|untyped|unknown|info)\s*")


def parse_sample(sample: re.Match[str], columns: Columns) -> list[Reading]:
    """Return the reading in a match of SAMPLE. --column chooses metrics by their names."""
    check_name_length(sample["series"])
    name = sample["name"] or _unquote(sample["quoted"])
    if columns.signals and name not in columns.signals:
        raise NoNumber(name, f"the metric is {quoted(name)}, not {quoted(columns.signals[0])}")
    stream = _sorted_series(name, sample["labels"])
    if columns.key is not None:
        key = _parse_labels(sample["labels"]).get(columns.key)
        if key is None:
            raise NoNumber(stream, f"{quoted(stream)} has no label {quoted(columns.key)}")
        stream = key if columns.value else f"{key}/{name}"
    value = parse_value(sample["value"], columns)
    if value is None:
        raise BadRecord(f"in {quoted(stream)}, {quoted(sample['value'])} is not a number")
    return [validate_reading(Reading(stream, value, sample["time"] and to_time(sample["time"])))]


def series_name(name: str, labels: Mapping[str, str]) -> str:
    """Return `name{label="value",other="value"}`, with the labels sorted."""
    pairs = (
        f"{label if BARE_NAME.fullmatch(label) else _quote(label)}={_quote(labels[label])}"
        for label in sorted(labels)
    )
    return f"{name}{{{','.join(pairs)}}}" if labels else name


@functools.lru_cache(maxsize=4096)
def _sorted_series(name: str, labels: str) -> str:
    return series_name(name, _parse_labels(labels))


def _parse_labels(labels: str) -> dict[str, str]:
    return {_unquote(name): _unquote(value) for name, value in LABEL.findall(labels)}


def _quote(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def _unquote(text: str) -> str:
    if text[0] != '"':
        return text
    return ESCAPE.sub(lambda escape: "\n" if escape[1] == "n" else escape[1], text[1:-1])
