"""Recognises the column names that usually mean a time or a row counter."""

import re

TIME_NAME = re.compile(
    r"(utc|gmt|local|unix|epoch|elapsed|sample|log|event)? ?"
    r"(time ?stamp|date ?time|time|date|t|ts|seconds|secs?|millis|epoch|elapsed"
    r"|zeit|zeitstempel|uhrzeit|datum|fecha|hora|heure|temps)"
    r" ?(utc|gmt|local|[mnuµ]?s|sec|min|h)?"
)
COUNTER_NAME = re.compile(
    r"|#|i|n|id|idx|index|row|line|no|nr|num|number|seq|sequence|step|scan|sample|record|obs"
    r"|(row|line|sample|record|scan) ?(id|no|nr|num|number|index|#)|unnamed 0|index level 0"
    r"|.* id"
)


def normalize_name(name: str) -> str:
    """Return the name in lower case, without punctuation or a unit in brackets."""
    name = re.sub(r"[(\[\uff08].*", "", name.casefold()) or name
    return " ".join(re.findall(r"[^\W_]+|#", name))


def is_time_name(name: str) -> bool:
    return TIME_NAME.fullmatch(normalize_name(name)) is not None


def is_counter_name(name: str) -> bool:
    return COUNTER_NAME.fullmatch(normalize_name(name)) is not None
