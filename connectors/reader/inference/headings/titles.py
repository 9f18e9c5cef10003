"""Decides whether a heading that recurs continues a series, or is the title of another.

Dates and times in a heading never count, and nor do numeric settings such as the number of samples.
A line of plain text, or a setting that names the source, is a title. A comment or a setting in
words may be either, so it is only `possible`, and the times of the rows decide.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fpopstream.connectors.reader.cells.kinds import is_comment, kind_of
from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.inference.column_names import normalize_name

from .annotations import is_rule, is_types_row
from .names_row import count_time_parts, trim

MAX_TITLE_LENGTH = 60
MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE_OR_TIME = re.compile(
    r"\b((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{2,4}T?"
    rf"|\d\d?[ -]{MONTH}[ -]\d{{2,4}}|{MONTH} +\d\d?,?( \d{{4}})?)"
    r"|\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m\b)?( ?(?-i:[A-Z]{1,4})\b)?( ?[-+]\d\d:?\d\d)?( \d{4})?",
    re.IGNORECASE,
)
SOURCE_LABEL = re.compile(
    r"(serial|station|site|sensor|device|channel|source|host|location|instrument|logger|title"
    r"|label|series|plot title)( ?(id|no|nr|number|name|code))?|s ?n|hostname"
)
PADDING = re.compile(r"[-=*_]{2,}|(?<!\w)-|-(?!\w)")  # its length follows the columns' widths
SETTING = re.compile(r"([^:=]{1,40})[:=](.+)")


class Title(NamedTuple):
    text: str
    is_certain: bool


def find_titles(heading: Sequence[Row], is_spaced: bool) -> list[Title]:
    """Return the lines above a header that could tell its series from another, surest first.

    `is_spaced` says that whitespace is the delimiter, so that a row's cells are only its words.
    """
    rows = [row for row in map(trim, heading) if row and not is_rule(row) and not is_types_row(row)]
    titles = [_as_title(row, is_spaced, is_alone=len(rows) == 1) for row in rows]
    return sorted(
        (title for title in titles if title and title.text), key=lambda t: not t.is_certain
    )


def find_other_title(titles: list[Title], earlier: list[Title]) -> Title | None:
    """Return the first title that the earlier heading does not have.

    It is certain only if it takes the place of one that is.
    """
    texts, earlier_texts = ({title.text.casefold() for title in each} for each in (titles, earlier))
    new = next((title for title in titles if title.text.casefold() not in earlier_texts), None)
    replaced = [title for title in earlier if title.text.casefold() not in texts]
    if new is None or not (replaced or new.is_certain):
        return None
    if earlier and not replaced:  # a note has been added to the same heading
        return None
    return Title(new.text, new.is_certain and any(title.is_certain for title in replaced))


def _as_title(row: Row, is_spaced: bool, is_alone: bool) -> Title | None:
    if count_time_parts(row):  # a note, such as that the machine restarted
        return None
    is_commented = is_comment(row[0])
    if len(row) > 1 and kind_of(row[0]) == "number":  # the values under a row of names
        return Title(" ".join(row)[:MAX_TITLE_LENGTH], False)
    cells = [" ".join(row)] if is_spaced else [cell for cell in row if cell]
    cells = [text for cell in cells if (text := DATE_OR_TIME.sub("", cell).strip("#/*=-,: "))]
    if len(cells) == 1 and (match := SETTING.fullmatch(cells[0])):
        cells = [match[1].strip(), match[2].strip()]
    text = " ".join(PADDING.sub(" ", " ".join(cells)).split())[:MAX_TITLE_LENGTH]
    if len(cells) < 2 or SOURCE_LABEL.fullmatch(normalize_name(cells[0])):
        return Title(text, not is_commented)
    is_numeric_setting = kind_of(cells[0]) == "word" and kind_of(cells[1].split()[0]) != "word"
    return None if is_numeric_setting and not is_alone else Title(text, False)
