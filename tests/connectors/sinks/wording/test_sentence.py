import re

import pytest
from deliveries import delivery
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from fpopstream.connectors.sinks.wording.sentence import plain_text, sentence

RISE = "level rose from 20 to 24"


@pytest.mark.parametrize(
    ("time", "shown"),
    [
        (None, "observation 50"),
        (17.5, "time 17.5"),
        (1741932000, "2025-03-14 06:00:00 UTC"),
        (1741932000000, "2025-03-14 06:00:00 UTC"),
        ("2025-03-14T06:00:00.000Z", "2025-03-14 06:00:00 UTC"),
        ("2025-03-14 06:00", "2025-03-14 06:00"),
        ("2025-03-14T06:00:00+01:00", "2025-03-14T06:00:00+01:00"),
    ],
)
def test_a_change_has_its_stream_figures_unit_and_time(time, shown):
    assert sentence(delivery(time=time, unit="°C")) == f"Change in boiler: {RISE} °C, at {shown}."


def test_a_retraction_says_which_change_it_takes_back():
    expected = f"False alarm in boiler: the change at observation 50 ({RISE}) is retracted."
    assert sentence(delivery("retracted")) == expected


def test_a_silence_says_since_when():
    pattern = r"Silent stream boiler: no value for 5 minutes, since [\d: -]{19} UTC\."
    assert re.fullmatch(pattern, sentence(delivery("silent")))


@pytest.mark.parametrize(
    "name",
    [
        "tele/boiler room/SENSOR/DS18B20.Temperature",
        'job:node_load1:rate5m{instance="db-1:9100"}',
        "ENERGY.Power[0]",
        "Küche & Bad #",
        "温度.cpu.load",
    ],
)
def test_an_ordinary_name_is_unchanged(name):
    assert plain_text(name, 200) == name


@pytest.mark.parametrize(
    "active",
    [
        *("@everyone", "<!channel>", "<@U123>", "<b>", "&lt;", "#general", ":fire:", "||x||"),
        *("*x*", "_x_", "~x~", "`x`", "$x$", "[x](y)", "[1](y)", "=?utf-8?q?x?="),
        *("https://", "www.", "example.com", "example.de", "example.shop/x"),
        *("\n", "\r", "\u2028", "\u202e", "\u2066", "\x1b", "\0"),
    ],
)
def test_nothing_of_the_users_can_act(active):
    text = f"a {active} b"
    event = delivery(stream=text, time=text, state=text, description=f"{text}: level 1", unit=text)
    assert active not in sentence(event)
    assert active not in sentence(delivery(unit=text))


@given(st.text("ab1 _*[]()<>!&#;:/\\`~|@.\n", min_size=1))
def test_markdown_shows_any_name_as_it_was_sent(name):
    text = sentence(delivery(stream=name))
    _, paragraph, _ = MarkdownIt().enable("strikethrough").parse(text)
    assert [(token.type, token.content) for token in paragraph.children] == [("text", text)]


def test_a_long_name_keeps_both_ends():
    assert plain_text("start" + "-" * 1000 + "end", 11) == "start…--end"
