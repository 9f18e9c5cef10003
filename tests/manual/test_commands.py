"""Examples of the command on recordings, and of the C library."""

import re
import shutil

import numpy as np
import pytest
from command import records, segmentations
from manual.claims import runs, runs_each_page
from manual.pages import ROOT, commands, fenced, places_by_page
from manual.shell import changepoints

PNG = b"\x89PNG"


def step(length, at):
    """A series whose level rises by 10 at the index `at`, with deterministic noise."""
    return [10 * (t >= at) + t * 7 % 11 / 10 for t in range(length)]


def check_transcript(shell, transcript):
    """Check that each `$ command` prints the lines below it. A last line `...` means "and more"."""
    for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", transcript, re.MULTILINE):
        # The command pads its tables with spaces and a blank line, which a page does not show.
        screen = re.sub(r" +$", "", shell.screen(line), flags=re.MULTILINE).rstrip() + "\n"
        if shown.endswith("...\n"):
            shown = shown.removesuffix("...\n")
            screen = screen[: len(shown)]
        assert screen == shown


@runs_each_page(places_by_page("console", skip={"guides/read-files"}))  # those need files
def test_a_pages_commands_print_what_is_shown(blocks, shell):
    for transcript in blocks:
        check_transcript(shell, transcript)


@runs("getting-started/first-recording", "Draw the changes", "sh")
def test_a_picture_is_drawn(blocks, shell):
    shell.write("flow.csv", "\n".join(map(str, ["flow", *step(200, 120)])))
    (line,) = commands(blocks[0])
    assert segmentations(shell.run(line))["flow"]["changepoints"] == [120]
    assert (shell.folder / "flow.png").read_bytes().startswith(PNG)


@runs("guides/read-files", "Read your own files", "csv", "console")
def test_an_export_is_inspected(blocks, shell):
    shell.write("export.csv", blocks[0])
    check_transcript(shell, blocks[1])


def check_listed_streams(shell, invoke, content, code):
    """Check that each command, given this file, finds the streams that its comment lists."""
    for line in commands(code):
        command, _, listed = line.removeprefix("fpopstream ").partition("# ")
        shell.write(command.split()[1], content)
        assert list(segmentations(invoke(command))) == listed.split(", ")


@runs("guides/read-files", "Split a table that holds several series", "csv", "sh")
def test_the_column_flags_split_rows_and_join_columns(blocks, shell, invoke):
    check_listed_streams(shell, invoke, *blocks)


@runs("guides/read-files", "Read nested JSON", "json", "sh")
def test_nested_fields_are_streams(blocks, shell, invoke):
    check_listed_streams(shell, invoke, *blocks)


@runs("guides/read-files", "Find what changed in a wide file", "console")
def test_a_wide_file_ends_with_a_ranking(blocks, shell):
    table = np.random.default_rng(0).normal(20, 1, (600, 30))
    for host, start, shift in ((4, 120, 5), (17, 300, 30), (22, 450, -12)):
        table[start:, host] += shift
    rows = (
        ",".join([f"{t // 60:02}:{t % 60:02}", *(f"{y:.1f} ms" for y in row)])
        for t, row in enumerate(table)
    )
    shell.write(
        "hosts.csv", "\n".join([",".join(["time", *(f"web{k}" for k in range(30))]), *rows])
    )
    check_transcript(shell, blocks[0])
    assert (shell.folder / "hosts.png").read_bytes().startswith(PNG)


def run_each(block, invoke):
    return [invoke(line.removeprefix("fpopstream ")) for line in commands(block)]


@pytest.fixture
def pump_store(invoke):
    """The files that the guide's first example leaves, on which the others work."""
    run_each(next(iter(fenced("guides/store").values())), invoke)


@runs("guides/store", "Keep state and events across restarts", "sh")
def test_a_store_lists_the_chosen_events(blocks, invoke):
    _, replayed, events = run_each(blocks[0], invoke)
    assert changepoints(replayed) == {"value": [300, 700]}
    listed = [(e["stream"], e["kind"], e["time"]) for e in records(events)]
    assert listed == [("value", "confirmed", "2025-03-02T04:00:00")]


@runs("guides/store", "List streams", "sh", "text")
def test_streams_are_listed_as_shown(blocks, pump_store, invoke):
    assert run_each(blocks[0], invoke) == [blocks[1]]


@runs("guides/store", "Start a stream or a file afresh", "sh")
def test_a_file_that_was_forgotten_is_read_again(blocks, pump_store, invoke):
    run_each(blocks[0], invoke)
    assert invoke("events pump.db") == ""
    replayed = invoke("replay pump.csv --store pump.db --sigma 2")
    assert changepoints(replayed) == {"value": [300, 700]}


@runs("guides/store", "Delete old events", "sh")
def test_pruning_leaves_the_later_change(blocks, pump_store, invoke):
    run_each(blocks[0], invoke)
    assert {event["index"] for event in records(invoke("events pump.db"))} == {700}


@runs("guides/store", "Back up and restore", "sh")
def test_a_backup_is_a_store_with_the_same_events(blocks, pump_store, invoke):
    before = invoke("events pump.db")
    run_each(blocks[0], invoke)
    assert invoke("events copy.db") == invoke("events pump.db") == before != ""


@pytest.mark.slow  # it compiles the whole engine
@pytest.mark.skipif(not shutil.which("pkg-config"), reason="needs pkg-config")
@runs("guides/c-library", "Use the engine from C", "sh")
def test_the_c_library_installs_and_links(blocks, shell):
    prefix, example = shell.folder / "prefix", ROOT / "cengine" / "example"
    shutil.copytree(ROOT / "cengine", shell.folder / "cengine")
    for path in (ROOT / "Makefile", ROOT / "pyproject.toml", example / "main.c"):
        shutil.copy(path, shell.folder)
    shell.timeout = 300
    shell.environment |= {
        "CFLAGS": "-O0",
        "MAKEFLAGS": "",
        "PREFIX": str(prefix),
        "PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig",
        "LD_LIBRARY_PATH": f"{prefix}/lib",
    }
    for line in commands(blocks[0]):
        shell.run(re.sub(r"PREFIX=\S+", f"PREFIX={prefix}", line))
    assert shell.run("./a.out") == (example / "expected.txt").read_text()
