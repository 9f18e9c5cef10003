from typing import Annotated, Literal

import pytest

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.settings.validation import (
    Count,
    FilePath,
    Inline,
    Parser,
    SettingError,
    Settings,
    UnusableSetting,
    load_settings,
)


class Retry(Settings, frozen=True):
    attempts: Count = 3
    log: FilePath | None = None

    def __post_init__(self):
        if self.log == "locked":
            raise ConnectorError("it is locked")


class Client(Settings, frozen=True, kw_only=True):
    name: Annotated[str, Parser(str.lower)]
    mode: Literal["fast", "safe"] = "safe"
    tags: tuple[str, ...] = ()
    first: Annotated[Retry, Inline()]
    later: Retry | None = None


def test_a_table_fills_nested_and_inline_groups_and_resolves_their_paths():
    table = {"name": "A", "tags": ["x"], "attempts": 5, "later": {"log": "b"}}
    assert load_settings(Client, table, "folder/{}".format) == Client(
        name="a", tags=("x",), first=Retry(5), later=Retry(3, "folder/b")
    )


def test_a_base_keeps_every_value_that_the_table_lacks():
    base = Client(name="a", mode="fast", first=Retry(5, "x"), later=Retry(7, "y"))
    loaded = load_settings(Client, {"attempts": 6, "later": {"attempts": 8}}, base=base)
    assert loaded == Client(name="a", mode="fast", first=Retry(6, "x"), later=Retry(8, "y"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"mode": "slow"}, "mode: 'slow' is not one of 'fast', 'safe'"),
        ({"tags": ["x", 1]}, "tags[1]: expected str, got int"),
        ({"attempts": 0}, "attempts: expected int >= 1, got 0"),
        ({"later": 1}, "later: expected table, got int"),
        ({"later": {"log": 1}}, "later.log: expected str, got int"),
        ({"later": {"x": 1}}, "later.x: unknown key; the keys here are attempts, log"),
        (
            {"first": {}},
            "first: unknown key; the keys here are name, mode, tags, attempts, log, later",
        ),
    ],
)
def test_an_error_names_the_key(table, message):
    with pytest.raises(SettingError) as error:
        load_settings(Client, {"name": "a"} | table)
    assert (type(error.value), str(error.value)) == (SettingError, message)


def test_something_unusable_is_told_apart_from_a_malformed_value():
    with pytest.raises(UnusableSetting, match=r"^later: it is locked$"):
        load_settings(Client, {"name": "a", "later": {"log": "locked"}})
