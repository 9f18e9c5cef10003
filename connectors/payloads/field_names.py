"""The names of fields: dotted paths into nested objects, and names that mean a time or a label."""

import re
from functools import lru_cache
from typing import Any

from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import quoted

# The name of each field's stream repeats its topic and path, so memory grows with their product.
MAX_FIELDS, MAX_NAME_LENGTH = 2048, 4096
ABSENT: Any = object()

# A field with one of these names is the time, whatever number it holds.
TIME_NAME = re.compile(r"(unix |epoch |utc )?(time ?stamp|date ?time|time|ts|millis)( [mun]?s)?")
# A field with one of these names is the time only if it holds one. "T" may be a temperature.
POSSIBLE_TIME_NAME = re.compile(
    r"t|dt|tst|utc|when|epoch|.*(time|stamp|date|seen|updated|changed|created| at)( \w+)?"
)
FIXED_TIME_NAME = re.compile(r"start|boot|restart|expir|build|install|next")
LABEL_NAME = re.compile(
    r"id|(sensor|device|dev|host|node|site|station|room|zone|location|probe|channel|metric|series"
    r"|entity|instance|machine|meter|symbol)( ?(id|name))?|name|topic|mac"
)
STATE_WORD = re.compile(
    r"on|off|online|offline|true|false|yes|no|ok|ready|up|down|idle|open|closed|(in)?active"
    r"|(dis|re)?connect(ed|ing)|start(ed|ing)|stopped|running|standby|unavailable|unknown"
    r"|warn(ing)?|error|fault|fail(ed)?|alarm|normal|good|bad",
    re.IGNORECASE,
)


def is_state_word(text: str) -> bool:
    """Return whether the text says how a thing is, as "on" does, and not which thing it is."""
    return STATE_WORD.fullmatch(text) is not None


def flatten(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields with those of nested objects among them, named by their dotted paths."""
    if dict in map(type, fields.values()):
        fields = _add_leaves(fields, "", {})
    check_field_count(len(fields))
    return fields


def check_field_count(count: int) -> None:
    if count > MAX_FIELDS:
        raise BadRecord(f"it has over {MAX_FIELDS} fields")


def check_name_length(name: str) -> None:
    if len(name) > MAX_NAME_LENGTH:
        raise BadRecord(f"the name {quoted(name)} is over {MAX_NAME_LENGTH} characters long")


def look_up(item: Any, path: str) -> Any:
    """Return the value at a dotted path, or ABSENT.

    A number in the path indexes a list, from 0. A key may itself hold dots.
    """
    if isinstance(item, dict):
        if path in item:
            return item[path]
        steps = [(item[key], path[len(key) + 1 :]) for key in _prefixes(path) if key in item]
        found = (look_up(child, rest) for child, rest in steps)
        return next((value for value in found if value is not ABSENT), ABSENT)
    index, dot, rest = path.partition(".")
    if isinstance(item, list) and index.isdecimal() and len(index) < 9 and int(index) < len(item):
        return look_up(item[int(index)], rest) if dot else item[int(index)]
    return ABSENT


def time_rank(name: str) -> int | None:
    """Return 0 for a name that means the time, 1 for one that may, and 2 for a fixed moment."""
    return _time_rank(name[-64:])


def is_label_name(name: str) -> bool:
    """Return whether the field usually says which of several series a value belongs to."""
    return _is_label_name(name[-64:])


def plain_words(name: str) -> str:
    """Return the last part of a dotted name as words in lower case: "last seen" for lastSeen."""
    last = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.rpartition(".")[2])
    return " ".join(re.findall(r"[^\W_]+", last.lower()))


@lru_cache(4096)
def _time_rank(name: str) -> int | None:
    words = plain_words(name)
    if TIME_NAME.fullmatch(words):
        return 1 if "." in name else 0
    if POSSIBLE_TIME_NAME.fullmatch(words):
        return 2 if FIXED_TIME_NAME.search(words) else 1
    return None


@lru_cache(4096)
def _is_label_name(name: str) -> bool:
    return LABEL_NAME.fullmatch(plain_words(name)) is not None


def _add_leaves(fields: dict[str, Any], prefix: str, leaves: dict[str, Any]) -> dict[str, Any]:
    check_name_length(prefix)
    check_field_count(len(leaves) + len(fields))
    for name, item in fields.items():
        if type(item) is dict:
            _add_leaves(item, f"{prefix}{name}.", leaves)
        else:
            leaves[prefix + name] = item
    return leaves


@lru_cache(256)
def _prefixes(path: str) -> list[str]:
    return [path[:end] for end, character in enumerate(path) if character == "."]
