"""A setting that is a length of time."""

from typing import Annotated, Any, NewType

from fpopstream._internal import parse_duration

from .validation import MAX_SETTING, Parser

Seconds = NewType("Seconds", float)  # not a plain float, whose flag would refuse "60s"


def parse_seconds(value: Any) -> float:
    text = str(value)
    seconds = parse_duration(f"{text}s" if text.replace(".", "").isdigit() else text)
    if seconds is None or seconds > MAX_SETTING:
        raise ValueError(f"{text!r} is not a duration like 30s, 5m or 28d, of at most 30 years")
    return seconds


Duration = Annotated[Seconds, Parser(parse_seconds)]
