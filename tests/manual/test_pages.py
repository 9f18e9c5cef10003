"""Every fenced block is run by some test, and every link leads somewhere."""

import importlib
import re
from pathlib import Path

import pytest
from manual.pages import PAGES, Place, commands, fenced, text

# The kinds of block that these tests cannot run.
NOT_RUN = {
    "It installs packages; tests/install.sh runs the README's block from the page": [
        Place("README", "fpopstream", "sh"),
        Place("getting-started/install", "Install", "sh"),
    ],
    "It installs packages; tests/install.sh builds the wheel and installs it": [
        Place("getting-started/install", "Install with no compiler", "sh"),
    ],
    "It installs packages; `make demo` and `make test-spark` install the same extras": [
        Place("getting-started/install", "Install into an environment of your own", "sh"),
        Place("guides/spark", "Detect changes in a fleet with Spark", "sh"),
    ],
    "It needs Java; tests/connectors/spark runs it from the page": [
        Place("guides/spark", "Segment a table", "python"),
        Place("guides/spark", "Segment a table", "text"),
    ],
    "It needs a Kafka broker or a cluster, and the page says that it is not run": [
        Place("guides/spark", "Detect changes in a Kafka stream", "python"),
        Place("guides/spark", "Install the package on the executors", "sh"),
    ],
}


def claimed():
    for path in Path(__file__).parent.glob("test_*.py"):
        for name, test in vars(importlib.import_module(f"manual.{path.stem}")).items():
            for mark in getattr(test, "pytestmark", ()) if name.startswith("test_") else ():
                if mark.name == "parametrize" and mark.args[0] == "blocks":
                    yield from (place for places in mark.args[1] for place in places)


def test_every_block_is_run_or_is_of_a_kind_that_cannot_be():
    written = {place for page in PAGES for place in fenced(page)}
    excused = {place for places in NOT_RUN.values() for place in places}
    assert written - set(claimed()) == excused


def test_the_install_page_has_the_set_up_of_the_readme():
    def steps(page, heading):
        lines = commands(fenced(page)[Place(page, heading, "sh")])
        return [line.partition("#")[0].strip() for line in lines]

    assert steps("getting-started/install", "Install") == steps("README", "fpopstream")


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert set(re.findall(r"^\| \[.*\]\(docs/(.*)\.md\)", text("README"), re.MULTILINE)) == (
        PAGES.keys() - {"README"}
    )
