"""The mark with which a test claims fenced blocks of the manual.

A test marked `@runs(page, heading, *languages)` gets the code of those blocks as `blocks`.
test_pages.py reads the marks to find any block that no test has claimed.
"""

import pytest
from manual.pages import Place


def runs(page, heading, *languages, earlier=0):
    places = [Place(page, heading, language, earlier) for language in languages]
    return pytest.mark.parametrize("blocks", [places], indirect=True, ids=[page])


def runs_each_page(places_by_page):
    """Run the test once for each page, with the blocks at that page's places."""
    return pytest.mark.parametrize(
        "blocks", places_by_page.values(), indirect=True, ids=places_by_page.keys()
    )
