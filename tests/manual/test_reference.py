"""Names, signatures and examples in the manual's tables and prose are the product's."""

import inspect
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from manual.pages import PAGES, column, spans, table, text

import fpopstream as fp
from fpopstream.connectors.cli import main
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file

OF_OTHER_PROGRAMS = {"--py-files", "--beside", "--hypothesis-profile"}


def test_every_command_is_listed():
    listed = [
        span.split()[0]
        for span in column(table("reference/command-line", "Command", "What it does"))
    ]
    assert sorted(listed) == sorted(main.commands)


@pytest.mark.parametrize("page", PAGES)
def test_every_flag_that_is_named_exists(page):
    options = [option for command in (main, *main.commands.values()) for option in command.params]
    flags = {flag for option in options for flag in option.opts + option.secondary_opts}
    named = set(re.findall(r"--[a-z][\w-]*", " ".join(spans(text(page)))))
    assert named - OF_OTHER_PROGRAMS <= flags | {"--help"}


@pytest.mark.parametrize(
    ("page", "function"),
    [
        ("reference/python", fp.Detector),
        ("reference/python", fp.segment),
        ("reference/python", fp.segment_many),
        ("reference/models", fp.estimate_sigma),
    ],
)
def test_a_signature_is_as_shown(page, function):
    shown = next(span for span in spans(text(page)) if span.startswith(f"{function.__name__}("))
    names = {}
    exec(f"def {shown}: ...", names)

    def outline(function):
        parameters = inspect.signature(function).parameters.values()
        return [(each.name, each.kind, each.default) for each in parameters]

    assert outline(names[function.__name__]) == outline(function)


def test_the_fields_of_an_event_are_those_listed():
    assert sorted(column(table("reference/events", "Field"))) == sorted(fp.Event.__struct_fields__)


@pytest.mark.parametrize(
    ("header", "owner"),
    [
        ("Member", fp.Detector),
        ("In a `Segmentation`", fp.Segmentation),
        ("In a `Segment`", fp.Segment),
    ],
)
def test_every_public_member_is_listed(header, owner):
    listed = {
        re.search(r"(\w+)(\(|$)", span)[1] for span in column(table("reference/python", header))
    }
    assert listed == {name for name in dir(owner) if not name.startswith("_")}


def test_the_stores_columns_are_those_listed(shell, invoke):
    shell.write("flow.csv", "1\n2\n")
    invoke("replay flow.csv --store flow.db")
    with closing(sqlite3.connect(shell.folder / "flow.db")) as store:
        for name in ("events", "streams", "sources", "journal", "last_ids", "requests", "outbox"):
            columns = {row[1] for row in store.execute(f"PRAGMA table_info({name})")}
            assert columns == {*column(table("reference/store", f"`{name}`")), "crc"}


def test_the_spellings_of_a_cell_are_read_as_listed(tmp_path):
    rows = table("reference/files", "In the file", "How it is read")
    (gaps,) = (spans(cells) for cells, meaning in rows if meaning == "A gap")
    (numbers,) = (spans(cells) for cells, meaning in rows if meaning.startswith("The same number"))
    path = tmp_path / "flow.csv"
    for number in numbers:
        cells = [number, *gaps, number]
        path.write_text("time;flow\n" + "".join(f"{t};{cell}\n" for t, cell in enumerate(cells)))
        values = np.concatenate([batch.values for batch in read_file(str(path), Columns())])
        np.testing.assert_array_equal(values, [1234.5, *[np.nan] * len(gaps), 1234.5])
