"""Numbers that are written with a unit, such as 12.5 ms or 1.02 GiB, and their conversion.

A unit's text can have several meanings: K is a kelvin or a thousand, and m a metre or a minute.
Two units convert into each other if they share a meaning's base. A unit that is not listed here
converts only into itself, with or without a multiplier in front, as in "1.2 K req/s".
"""

import re
from functools import lru_cache

Meanings = dict[str, float]  # how many of each base unit one unit is; the likeliest comes first

MAX_QUANTITY_LENGTH = 64

SI_PREFIXES = {
    **{"p": 1e-12, "n": 1e-9, "u": 1e-6, "\u00b5": 1e-6, "\u03bc": 1e-6, "m": 1e-3, "c": 1e-2},
    **{"": 1.0, "h": 1e2, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12},
}
LARGE_PREFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
BINARY_PREFIXES = {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}
MULTIPLIERS = {**LARGE_PREFIXES, **BINARY_PREFIXES, "Mil": 1e6, "Bil": 1e9, "Tri": 1e12}
SI_UNITS = ("m", "g", "L", "l", "V", "A", "W", "VA", "var", "Wh", "Ah", "J", "N", "Hz", "Pa", "bar")
MORE_SI_UNITS = ("\u03a9", "\u2126", "ohm", "Ohm", "F", "S", "Sv", "lx")
SECONDS = {
    **{prefix + "s": scale for prefix, scale in SI_PREFIXES.items() if scale <= 1e-3},
    **dict.fromkeys(("usec", "microseconds"), 1e-6),
    **dict.fromkeys(("msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("week", "weeks"), 604800.0),
}
BYTES = {"B": 1.0, "byte": 1.0, "bytes": 1.0, "Bytes": 1.0, "b": 0.125, "bit": 0.125, "bits": 0.125}
WITHOUT_PREFIXES = (
    *("%", "‰", "°", "°C", "°F", "℃", "℉", "C", "K", "deg", "degC", "degF", "%RH", "%H", "RH"),
    *("dB", "dBm", "dBA", "ppm", "ppb", "rpm", "RPM", "psi", "mmHg", "inHg", "lux", "pH", "fps"),
    *("mph", "kph", "kn", "in", "ft", "mi", "lb", "$", "€", "£", "¥"),
)

# A unit starts with a letter or a symbol. It may hold a blank, and a digit only as a power.
QUANTITY = re.compile(
    r"(?P<sign>[-+\u2212]?)(?P<currency>[$€£¥]?)\s?"
    r"(?P<digits>[-+]?[.,]?\d(?>[\d.,']|\s(?=\d{3}))*+(?>[eE][-+]?\d++)?+)\s*+"
    r"(?P<unit>(?:[^\W\d_]|[%‰°℃℉$€£¥/])(?>[^\W\d_]|[%°/·*^]| (?=\D)|(?<=[m^])[23])*+)?"
)
DURATION_PART = re.compile(r"(\d+(?:\.\d+)?) ?(d|h|min|ms|m|s) ?")
DURATION = re.compile(rf"(?:{DURATION_PART.pattern}){{2,4}}")


def _list_known_units() -> dict[str, Meanings]:
    known: dict[str, Meanings] = {unit: {unit: 1.0} for unit in ("", *WITHOUT_PREFIXES)}
    data_prefixes = {"": 1.0, **LARGE_PREFIXES, **BINARY_PREFIXES}
    entries = [
        *((p + u, u, scale) for u in SI_UNITS + MORE_SI_UNITS for p, scale in SI_PREFIXES.items()),
        *((unit, "s", scale) for unit, scale in SECONDS.items()),
        *((p + u, "B", a * b) for u, a in BYTES.items() for p, b in data_prefixes.items()),
        *((unit, "", scale) for unit, scale in MULTIPLIERS.items()),
        *((unit, "B", scale) for unit, scale in BINARY_PREFIXES.items()),
    ]
    for unit, base, scale in entries:
        known.setdefault(unit, {})[base] = scale
    return known


KNOWN_UNITS = _list_known_units()


def split_quantity(text: str) -> tuple[str, str] | None:
    """Return the number and the unit in the text, both as written, or None if it has no unit.

    The number is not checked, since it may have either decimal mark. A duration in several parts,
    such as 1m30s, comes back in whole microseconds.
    """
    if len(text) > MAX_QUANTITY_LENGTH:
        return None
    text = text.strip()
    if DURATION.fullmatch(text):
        seconds = sum(float(number) * SECONDS[unit] for number, unit in DURATION_PART.findall(text))
        return f"{round(seconds * 1e6)}e-6", "s"
    if match := QUANTITY.fullmatch(text):
        unit = f"{match['unit'] or ''} {match['currency']}".strip()
        return (match["sign"] + match["digits"], unit) if unit else None
    return None


def is_known_unit(unit: str) -> bool:
    """Return whether the unit is listed, or is a rate per a unit that is."""
    _, slash, per = _as_rate(unit).partition("/")
    return unit in KNOWN_UNITS or (bool(slash) and per in KNOWN_UNITS)


@lru_cache(256)
def conversion_factor(unit: str, target: str) -> float | None:
    """Return how many of `target` one `unit` is, or None if they measure different things."""
    meanings, targets = _meanings(unit), _meanings(target)
    return next((meanings[base] / targets[base] for base in meanings if base in targets), None)


def base_unit(unit: str) -> tuple[str, float]:
    """Return the unit without its prefix, such as s for ms, and how many of those it is."""
    return next(iter(_meanings(unit).items()))


@lru_cache(256)
def _meanings(unit: str) -> Meanings:
    if unit in KNOWN_UNITS:
        return KNOWN_UNITS[unit]
    multiplier, blank, rest = unit.partition(" ")
    if blank and multiplier in MULTIPLIERS:
        return {base: scale * MULTIPLIERS[multiplier] for base, scale in _meanings(rest).items()}
    amount, slash, per = _as_rate(unit).partition("/")
    if not slash:
        return {unit: 1.0}
    meanings = _meanings(amount)
    if amount not in KNOWN_UNITS and amount[0] in LARGE_PREFIXES:
        meanings = {**meanings, amount[1:]: LARGE_PREFIXES[amount[0]]}
    return {f"{base}/{per}": scale for base, scale in meanings.items()}


def _as_rate(unit: str) -> str:
    """Write Mbps as Mb/s."""
    return unit[:-2] + "/s" if unit.endswith(("bps", "Bps")) else unit
