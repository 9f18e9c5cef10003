"""The page's guide and reference."""

import re
import sys
from typing import get_args

from manual.claims import runs
from manual.pages import column, commands, spans, table
from manual.shell import interrupted, read_until
from page_server import FakeMonitor, ask, served

from fpopstream.connectors.core.settings.validation import keys_of
from fpopstream.connectors.web.monitor import Status
from fpopstream.connectors.web.settings import PageSettings


def streams_served_by(shell, line):
    process = shell.start(line.replace("8080", "0"))
    url = read_until(process.stderr, "Serving the page").split()[-1]
    streams = ask(url, "/api/streams").json["streams"]
    interrupted(process)
    return [stream["name"] for stream in streams]


@runs("guides/page", "See your streams in a browser", "sh")
def test_a_watch_serves_the_page(blocks, shell):
    (watch,) = commands(blocks[0])
    assert streams_served_by(shell, watch) == []


@runs("guides/page", "Look at last night's alert", "sh")
def test_a_store_is_viewed(blocks, shell, invoke):
    shell.write("flow.csv", "flow\n1\n2\n4\n3\n")
    replay, view = commands(blocks[0])
    invoke(replay.removeprefix("fpopstream "))
    assert streams_served_by(shell, view) == ["flow"]


@runs("guides/page", "Open it to other machines", "sh", "toml")
def test_the_config_with_a_token_passes_the_check(blocks, shell):
    shell.run(blocks[0].replace("python3", sys.executable))
    shell.write("plant.toml", blocks[1])
    shown = shell.screen("fpopstream watch --config plant.toml --check")
    assert "token" not in shown


def test_the_settings_and_statuses_are_those_listed():
    assert column(table("reference/page", "Key")) == keys_of(PageSettings)
    assert sorted(column(table("reference/page", "Status"))) == sorted(get_args(Status))


def test_the_routes_have_the_listed_parameters_and_fields():
    with served(FakeMonitor("pump")) as url:
        for route, parameters, _ in table("reference/page", "Route"):
            error = ask(url, f"{spans(route)[0]}?unknown").json["error"]
            assert re.search("takes (.*)", error)[1] == (", ".join(spans(parameters)) or "none")
        (stream,) = ask(url, "/api/streams").json["streams"]
        chart = ask(url, "/api/stream?name=pump").json
    assert set(column(table("reference/page", "In a stream"))) == stream.keys()
    assert set(column(table("reference/page", "In a chart"))) | stream.keys() <= chart.keys()
