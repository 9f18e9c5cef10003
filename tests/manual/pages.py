"""The manual as data, so that tests run what a page says today and never a copy of it.

A test claims fenced blocks with `@runs(page, heading, *languages)` and is given their code as
`blocks`. test_pages.py reads those marks to find any block that no test has claimed.
"""

import re
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[2]
# A page's name is its path under docs/ without the suffix, such as "guides/daemon".
PAGES = {"README": ROOT / "README.md"} | {
    f"{path.parent.name}/{path.stem}": path for path in sorted(ROOT.glob("docs/*/*.md"))
}
HEADING_OR_FENCE = re.compile(
    r"^#+ (?P<heading>[^\n]*)"
    r"|^ *(?P<fence>```+|~~~+)(?P<language>[^\n]*)\n(?P<code>.*?)^ *(?P=fence)$",
    re.MULTILINE | re.DOTALL,
)


class Place(NamedTuple):
    page: str
    heading: str
    language: str
    earlier: int = 0  # blocks of this language above it, under the same heading


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def fenced(page):
    """The code of each block by its place, from the top of the page."""
    found, heading = {}, None
    for match in HEADING_OR_FENCE.finditer(text(page)):
        if match["heading"]:
            heading = match["heading"]
        else:
            earlier = sum(place[1:3] == (heading, match["language"]) for place in found)
            found[Place(page, heading, match["language"], earlier)] = match["code"]
    return found


def runs(page, heading, *languages, earlier=0):
    places = [Place(page, heading, language, earlier) for language in languages]
    return pytest.mark.parametrize("blocks", [places], indirect=True, ids=[page])


def table(page, *header):
    """The rows of the first table whose header starts with these cells."""
    for lines in re.findall(r"(?:^\|.*\n)+", text(page), re.MULTILINE):
        top, _, *rows = (
            [cell.strip() for cell in line.split("|")[1:-1]] for line in lines.splitlines()
        )
        if tuple(top[: len(header)]) == header:
            return rows
    raise LookupError(f"{page} has no table headed {header}")


def spans(markdown):
    """What stands between backquotes, outside fenced blocks."""
    prose = HEADING_OR_FENCE.sub(lambda match: match["heading"] or "", markdown)
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose)]


def column(rows, index=0):
    return [span for row in rows for span in spans(row[index])]


def commands(code):
    """The command lines of a shell block."""
    lines = code.replace("\\\n", "").splitlines()
    return [line for line in lines if line.strip() and not line.startswith("#")]
