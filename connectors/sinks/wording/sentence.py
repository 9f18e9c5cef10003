"""A result as one sentence for a person, which stays plain text in any chat.

Each chat has its own markup, and several have no way to escape it. So a character of the user's
that could act is replaced with one that looks like it. Ordinary names, such as `node_load1` and
`tele/pump/ENERGY.Power`, are left as they are. A sentence starts with a word of our own, so no
name can start a heading, a list or a bot's command.
"""

import re
from datetime import UTC, datetime
from typing import Any

from fpopstream._internal import counted
from fpopstream.connectors.core.destination import Delivery
from fpopstream.connectors.core.text import printable

from .unit_labels import description_with_unit

MAX_NAME_LENGTH, MAX_DESCRIPTION_LENGTH, MAX_TIME_LENGTH = 200, 300, 40
FULL_WIDTH_OFFSET = 0xFEE0  # from an ASCII character to its full-width form
# The full-width forms of these still make links in some chats, or are needlessly wide.
LOOKALIKES = {"<": "\u2039", ">": "\u203a", ":": "\ua789", ".": "\u2024"}
ACTIVE = re.compile(
    r"""
      [<>@*~`|]                                # HTML, mentions, emphasis, code and spoilers
    | \[(?!\d+\]) | (?<=\])[(\[]               # links; an index such as [0] is harmless
    | (?<![^\W_])_ | _(?![^\W_])               # emphasis, which cannot start within a word
    | (?<!\w)\#(?=\w)                          # channels and tags
    | &(?=\#?\w+;)                             # HTML entities
    | \\(?!\w)                                 # Markdown's own escapes
    | \$(?=.*\$)                               # formulas
    | (?<==)\?                                 # encoded words in a mail's subject
    | :(?=//) | (?<!\w):(?=[\w+-]+:)           # addresses and emoji
    | (?<=www)\.                               # host names that a chat would make into links
    | (?<=\w)\.(?=(?:[a-z]{2}|com|net|org|edu|gov|info|biz|xyz|app|dev|top|site|online)\b)
    | (?<=\w)\.(?=[a-z]+/)
    """,
    re.VERBOSE | re.IGNORECASE,
)
OPENINGS = {
    "detected": "Change in",
    "moved": "Revised change in",
    "confirmed": "Confirmed change in",
    "retracted": "False alarm in",
    "silent": "Silent stream",
    "resumed": "Resumed stream",
    "segmentation": "Summary of",
}


def plain_text(text: str, limit: int) -> str:
    """Make the text inert. If it is too long, keep both ends, since either may tell it apart."""
    text = printable(text)
    if len(text) > limit:
        text = f"{text[: limit // 2]}…{text[-((limit - 1) // 2) :]}"
    return ACTIVE.sub(_lookalike, text)


def headline(kind: str, stream: str, name_limit: int = MAX_NAME_LENGTH) -> str:
    return f"{OPENINGS[kind]} {plain_text(stream, name_limit)}"


def sentence(delivery: Delivery) -> str:
    """As in "Change in boiler: level rose from 20 to 24 °C, at 2025-03-14 06:00:00 UTC."."""
    fields = delivery.fields()
    kind = fields["kind"]
    opening = headline(kind, delivery.stream)
    if kind == "segmentation":
        count, length = len(fields["changepoints"]), fields["observations"]
        return f"{opening}: {counted(count, 'change')} in {counted(length, 'observation')}."
    what, when = _what(fields, delivery.unit), _when(fields, delivery.seconds)
    if kind == "retracted":
        return f"{opening}: the change at {when} ({what}) is retracted."
    return f"{opening}: {what}, {'since' if kind == 'silent' else 'at'} {when}."


def _what(fields: dict[str, Any], unit: str) -> str:
    description = fields["description"] or f"from {fields['before']} to {fields['after']}"
    state = f", entering {fields['state']}" if fields["state"] else ""
    return plain_text(description_with_unit(description, unit) + state, MAX_DESCRIPTION_LENGTH)


def _when(fields: dict[str, Any], seconds: float | None) -> str:
    """Reformat only a date that is known to be in UTC. Show any other as the feed wrote it."""
    time = fields["time"]
    if time is None:
        return f"observation {fields['index']}"
    if seconds is not None and re.fullmatch(r"[\d.]+|.*Z", str(time)):
        try:
            return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"
        except (ValueError, OverflowError, OSError):
            pass
    return "time " * (seconds is None) + plain_text(str(time), MAX_TIME_LENGTH)


def _lookalike(match: re.Match[str]) -> str:
    return LOOKALIKES.get(match[0]) or chr(ord(match[0]) + FULL_WIDTH_OFFSET)
