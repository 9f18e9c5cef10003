"""Keeps cells such as "12.5 ms" and "Mar 14 06:00:00" whole where whitespace is the delimiter.

Each such cell is put in quotes before its line is split.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from fpopstream.connectors.core.parsing.units import is_known_unit

NUMBER = r"[-+\u2212]?[.,]?\d[\d.,]*+(?>[eE][-+]?\d++)?+"
NUMBER_AND_WORD = re.compile(rf'(?<!\S){NUMBER} ([^\s\d"+.-][^\s"]*+)(?!\S)')

WEEKDAY = r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? +"
MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
YEAR = r"(?:19|20)\d\d"
CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?"
ZONE = r"(?:[-+](?:0\d|1[0-4]):?(?:00|30|45)|[A-Z]{2,3}T|UTC|MSK|MEZ|MESZ)"
NAMED_DATE = rf"(?:{MONTH} +\d\d?,?|\d\d?\.? {MONTH})"
SPACED_TIME = re.compile(
    rf"(?<!\S)(?:{WEEKDAY}{NAMED_DATE} {CLOCK}(?: {ZONE})? {YEAR}"
    rf"|(?:{WEEKDAY})?{NAMED_DATE}(?: {YEAR},?)? {CLOCK}(?: {ZONE})?"
    rf"|(?:{WEEKDAY})?{NAMED_DATE} {YEAR}|{MONTH} {YEAR}"
    rf"|\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}[ T]{CLOCK} (?!UTC|GMT){ZONE})(?!\S)"
)

is_unit = lru_cache(256)(is_known_unit)


def quote_spaced_cells(lines: Sequence[str], kinds: Sequence[str]) -> Sequence[str]:
    """Quote the cells of the given kinds, "times" and "quantities", in lines without quotes."""
    if not kinds:
        return lines
    return [line if '"' in line else _quote_line(line, kinds) for line in lines]


def _quote_line(line: str, kinds: Sequence[str]) -> str:
    parts = [line]
    if "times" in kinds and (time := SPACED_TIME.search(line)):
        parts = [line[: time.start()], f'"{" ".join(time[0].split())}"', line[time.end() :]]
    if "quantities" in kinds:
        parts[::2] = [NUMBER_AND_WORD.sub(_quote_quantity, part) for part in parts[::2]]
    return "".join(parts)


def _quote_quantity(match: re.Match[str]) -> str:
    return f'"{match[0]}"' if is_unit(match[1]) else match[0]
