"""Topic filters, and the topic on which a stream's results are published."""

import hashlib
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest

from fpopstream.connectors.core.text import quoted

MAX_TOPIC_BYTES = 65_535
MAX_PREFIX_BYTES = 1024  # leaves most of a topic for the stream's name
CUT_MARK, DIGEST_LENGTH = "%~", 32  # no escaped name holds the mark

# A broker may close the connection over a control character, a surrogate or a noncharacter.
_PLANE_ENDS = "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
_FORBIDDEN = f"\0-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_PLANE_ENDS}"
FORBIDDEN = re.compile(f"[{_FORBIDDEN}]")
TO_ESCAPE = re.compile(f"^[$]|[%+#/\ufeff{_FORBIDDEN}]")  # some clients refuse U+FEFF


def validate_filter(topic_filter: str) -> None:
    """Raise ValueError unless the text is a filter that gives this client all of its messages."""
    shown, (*parents, last) = quoted(topic_filter), topic_filter.split("/")
    if FORBIDDEN.search(topic_filter) or not 0 < len(topic_filter.encode()) <= MAX_TOPIC_BYTES:
        raise ValueError(f"{shown} is empty or too long, or has a control character")
    for level in parents if last == "#" else [*parents, last]:
        if "#" in level or ("+" in level and level != "+"):
            raise ValueError(f"in {shown}, + must be a whole level, and # the whole last level")
    if topic_filter.startswith(("$share/", "$queue/")):
        raise ValueError(f"{shown} is a shared subscription, which gets only part of each stream")


def validate_prefix(prefix: str) -> None:
    if "+" in prefix or "#" in prefix or prefix.startswith("$") or FORBIDDEN.search(prefix):
        raise ValueError(
            "a topic's prefix cannot hold +, # or a control character, or start with $"
        )
    if len(prefix.encode()) > MAX_PREFIX_BYTES:
        raise ValueError(f"a topic's prefix has at most {MAX_PREFIX_BYTES:,} bytes")


def matcher(filters: Iterable[str]) -> Callable[[str], object]:
    """Return a test of whether a topic matches any of the filters."""
    return re.compile("|".join(map(_to_pattern, filters)), re.DOTALL).fullmatch


def _to_pattern(topic_filter: str) -> str:
    """A filter that starts with a wildcard skips topics that start with $, and a/# matches a."""
    wildcards = {"+": "[^/]*", "#": ".*"}
    pattern = "/".join(
        wildcards.get(level) or re.escape(level) for level in topic_filter.split("/")
    )
    if topic_filter.endswith("/#"):
        pattern = pattern.removesuffix("/.*") + "(?:/.*)?"
    return "(?![$])" + pattern if topic_filter[0] in wildcards else pattern


def without_overlap(filters: Sequence[str]) -> list[str]:
    """Return filters that match all that the given ones do, and of which no two share a topic.

    A broker may send a message once for each filter that matches it, and under version 3.1.1
    nothing tells the copies apart. So filters that overlap give way to one that covers both.

    >>> without_overlap(["tele/#", "tele/pump/+", "a/+/flow", "a/b/+", "$SYS/#"])
    ['tele/#', 'a/+/+', '$SYS/#']
    """
    disjoint: list[str] = []
    for new in filters:
        while old := next((each for each in disjoint if _overlap(each, new)), None):
            disjoint.remove(old)
            new = _cover(old, new)
        disjoint.append(new)
    return disjoint


def _overlap(first: str, second: str) -> bool:
    if first.startswith("$") != second.startswith("$"):
        return False
    for levels in zip_longest(first.split("/"), second.split("/")):
        if "#" in levels:
            return True
        if None in levels or (levels[0] != levels[1] and "+" not in levels):
            return False
    return True


def _cover(first: str, second: str) -> str:
    """Return the narrowest filter that matches all that two overlapping ones do."""
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        levels.append(one if one == other else "+")
    return "/".join(levels)


def result_topic(prefix: str, stream: str) -> str:
    """Return the topic one level below the prefix that is the stream's alone.

    >>> result_topic("alerts", "tele/boiler room/+5%")
    'alerts/tele%2Fboiler room%2F%2B5%25'
    """
    topic = f"{prefix}/{TO_ESCAPE.sub(_percent_encode, stream)}"
    if len(encoded := topic.encode()) <= MAX_TOPIC_BYTES:
        return topic
    start = encoded[: MAX_TOPIC_BYTES - len(CUT_MARK) - DIGEST_LENGTH].decode(errors="ignore")
    return start + CUT_MARK + hashlib.sha256(encoded).hexdigest()[:DIGEST_LENGTH]


def _percent_encode(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass"))
