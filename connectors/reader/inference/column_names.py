"""Recognises the column names that usually mean a time, a row counter, a series and so on."""

import re

TIME_NAME = re.compile(
    r"(utc|gmt|local|unix|epoch|elapsed|sample|log|event)? ?"
    r"(time ?stamp|date ?time|time|date|t|ts|seconds|secs?|millis|epoch|elapsed"
    r"|zeit|zeitstempel|uhrzeit|datum|fecha|hora|heure|temps)"
    r" ?(utc|gmt|local|[mnuµ]?s|sec|min|h)?"
)
DURATION_NAME = re.compile(
    r"(.* )?(duration|elapsed|took|dauer|durée|(run|wall|lap|build|cycle|total) ?time)( .*)?"
)
COUNTER_NAME = re.compile(
    r"|#|i|n|id|idx|index|row|line|no|nr|num|number|seq|sequence|step|scan|sample|record|obs"
    r"|(row|line|sample|record|scan) ?(id|no|nr|num|number|index|#)|unnamed 0|index level 0"
    r"|table|.* id"
)
NUMBERED = r"( ?(name|id|no|nr|num|number|code|index|key|label|serial|uuid|mac|address))?"
SERIES_NAME = re.compile(
    r"(series|metric|measurement|measure|field|variable|parameter|param|quantity|signal|indicator"
    r"|sensor|device|entity|channel|tag|topic|stream|item|probe|meter|logger|gauge|pump|turbine"
    r"|host|instance|server|node|machine|pod|container|service|job|interface|iface|disk|dev|gpu"
    r"|station|site|location|room|zone|region|country|city|ticker|symbol|benchmark|endpoint"
    rf"|name|friendly name|table|messstelle|capteur){NUMBERED}"
)
# These names of a series are also those of where a reading was made, or by whom.
ORIGIN_NAME = re.compile(
    rf"(host|instance|server|node|machine|region|country|city|item|name){NUMBERED}"
)
# And these are also those of a stage that one series passes through.
PHASE_NAME = re.compile(rf"(tag|zone|signal|pod|container|job){NUMBERED}")
TIME_PART_NAME = re.compile(
    r"(tv )?([num]|nano|micro|milli)s(ec(ond)?s?)?|hour|minute|period|slot|interval|quarter|week"
    rf"|(year|month|week|day){NUMBERED}"
)
IDENTIFIER_NAME = re.compile(
    r"id|index|idx|cpu|core|pid|run|trial|subject|ch|unit|.* (id|no|nr|number|code|index)"
)
STATUS_NAME = re.compile(r".*\b(status|state|level|flag|class|mode|alarm|anomaly|quality|result)")
REVISION_NAME = re.compile(
    rf"(git |ci )?(build|commit|revision|rev|sha|hash|version|release)( ?(hash|sha))?{NUMBERED}"
)
UNIT_NAME = re.compile(r"(.* )?units?( of measure(ment)?)?|uom|einheit")


def normalize_name(name: str) -> str:
    """Return the name in lower case, without punctuation or a unit in brackets."""
    name = re.sub(r"[(\[\uff08].*", "", name.casefold()) or name
    return " ".join(re.findall(r"[^\W_]+|#", name))


def is_time_name(name: str) -> bool:
    return TIME_NAME.fullmatch(normalize_name(name)) is not None


def is_duration_name(name: str) -> bool:
    return DURATION_NAME.fullmatch(normalize_name(name)) is not None


def is_counter_name(name: str) -> bool:
    return COUNTER_NAME.fullmatch(normalize_name(name)) is not None


def is_series_name(name: str) -> bool:
    """Return whether a column of this name usually says which series a row belongs to."""
    return SERIES_NAME.fullmatch(normalize_name(name)) is not None


def is_origin_name(name: str) -> bool:
    return ORIGIN_NAME.fullmatch(normalize_name(name)) is not None


def is_phase_name(name: str) -> bool:
    return PHASE_NAME.fullmatch(normalize_name(name)) is not None


def is_time_part_name(name: str) -> bool:
    return TIME_PART_NAME.fullmatch(normalize_name(name)) is not None


def is_identifier_name(name: str) -> bool:
    return IDENTIFIER_NAME.fullmatch(normalize_name(name)) is not None


def is_status_name(name: str) -> bool:
    return STATUS_NAME.fullmatch(normalize_name(name)) is not None


def is_revision_name(name: str) -> bool:
    return REVISION_NAME.fullmatch(normalize_name(name)) is not None


def is_unit_name(name: str) -> bool:
    return UNIT_NAME.fullmatch(normalize_name(name)) is not None
