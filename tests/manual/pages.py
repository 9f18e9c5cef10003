"""Reads the manual's blocks and tables, so that tests run what a page says and never a copy."""

import re
from pathlib import Path
from typing import NamedTuple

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
    """Where a fenced block stands in the manual."""

    page: str
    heading: str
    language: str
    earlier: int = 0  # blocks of this language above it, under the same heading


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def fenced(page):
    """Map the place of each fenced block to its code, in the order of the page."""
    found, heading = {}, None
    for match in HEADING_OR_FENCE.finditer(text(page)):
        if match["heading"]:
            heading = match["heading"]
        else:
            earlier = sum(place[1:3] == (heading, match["language"]) for place in found)
            found[Place(page, heading, match["language"], earlier)] = match["code"]
    return found


def places_by_page(*languages, skip=()):
    """The places of the blocks in these languages, for each page that has any."""
    found = {
        page: [place for place in fenced(page) if place.language in languages]
        for page in PAGES
        if page not in skip
    }
    return {page: places for page, places in found.items() if places}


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
    """The text of each inline code span, outside fenced blocks."""
    prose = HEADING_OR_FENCE.sub(lambda match: match["heading"] or "", markdown)
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose)]


def column(rows, index=0):
    """The code spans in one column of a table."""
    return [span for row in rows for span in spans(row[index])]


def commands(code):
    """The command lines of a shell block."""
    lines = code.replace("\\\n", "").splitlines()
    return [line for line in lines if line.strip() and not line.startswith("#")]
