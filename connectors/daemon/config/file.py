"""Loading the daemon's config file. Every error names the key."""

import inspect
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec

from fpopstream import Detector, load_model
from fpopstream._internal import read_keys
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.secrets import redact_url
from fpopstream.connectors.core.settings.validation import (
    Inline,
    Parser,
    PathResolver,
    SettingError,
    Settings,
    Table,
    as_list,
    errors_under,
    join_keys,
    load_settings,
    reject_unknown_keys,
)
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.sinks import SINKS
from fpopstream.connectors.sources import SOURCES

from .rules import Rule
from .settings import DaemonConfig, DaemonSettings

# With these and the detector's own max_candidates, no stream's memory grows with its length.
DEFAULT_OPTIONS: dict[str, Any] = {"max_delay": 10_000, "history": 20}
UNREADABLE_CHARACTER = re.compile("[\0\ud800-\udfff\ufffd]")
SECRET_KEY = re.compile(r"(address|emit|notify|password|token)(\[\d+\])?$")

Text = Annotated[str, msgspec.Meta(min_length=1)]
T = TypeVar("T")


class _TopLevel(Settings, frozen=True, kw_only=True):
    sources: Annotated[list[Table], msgspec.Meta(min_length=1)]
    streams: list[Table] = msgspec.field(default_factory=list)
    sinks: list[Table] = msgspec.field(default_factory=list)
    emit: Annotated[tuple[Text, ...], Parser(as_list)] = ()
    notify: Annotated[tuple[Text, ...], Parser(as_list)] = ()
    settings: Annotated[DaemonSettings, Inline()]


class _StreamsTable(Settings, frozen=True):
    match: Text
    model: Table | Text | None = None
    options: Table = msgspec.field(default_factory=dict)


def load_config(path: str) -> DaemonConfig:
    """Load a TOML or JSON config. Paths in it are relative to its folder."""
    folder = os.path.dirname(path)

    def resolve_path(text: str) -> str:
        if not text:
            raise ValueError("the path is empty")
        return text if text == "-" else os.path.join(folder, text)

    try:
        return _load_top_level(read_keys(Path(path), "replace"), resolve_path)
    except OSError as error:
        raise ConnectorError(f"{path}: cannot read the config: {error.strerror}") from None
    except ValueError as error:
        raise ConnectorError(f"{path}: {error}") from None
    except RecursionError:
        raise ConnectorError(f"{path}: it is nested too deeply") from None


def _load_top_level(table: Mapping[str, Any], resolve_path: PathResolver) -> DaemonConfig:
    _reject_unreadable_text(table, "")
    top = load_settings(_TopLevel, table, resolve_path)
    rules = _load_each("streams", top.streams, _load_rule, resolve_path)
    _reject_unreachable_rules(rules)
    return DaemonConfig(
        sources=_load_each("sources", top.sources, SOURCES.load_table, resolve_path),
        rules=[*rules, Rule(options=DEFAULT_OPTIONS)],
        sinks=[
            sink
            for key, tables in (
                ("sinks", top.sinks),
                ("emit", [{"address": address} for address in top.emit]),
                ("notify", [{"notify": address} for address in top.notify]),
            )
            for sink in _load_each(key, tables, SINKS.load_table, resolve_path)
        ],
        settings=top.settings,
    )


def _load_each(
    key: str,
    tables: Sequence[Table],
    load: Callable[[Table, PathResolver], T],
    resolve_path: PathResolver,
) -> list[T]:
    loaded = []
    for index, table in enumerate(tables):
        with errors_under(f"{key}[{index}]"):
            loaded.append(load(table, resolve_path))
    return loaded


def _load_rule(table: Table, resolve_path: PathResolver) -> Rule:
    keys = load_settings(_StreamsTable, table)
    with errors_under("model"):
        source = resolve_path(keys.model) if isinstance(keys.model, str) else keys.model
        model = None if source is None else load_model(source)
    with errors_under("options"):
        parameters = inspect.signature(Detector).parameters
        known = [name for name in parameters if name not in ("model", "channels")]
        reject_unknown_keys(keys.options, known)
        options = DEFAULT_OPTIONS | keys.options
        Detector(model, **options)  # which validates their values
    return Rule(keys.match, model, options)


def _reject_unreachable_rules(rules: Sequence[Rule]) -> None:
    patterns = [rule.match for rule in rules]
    for index, pattern in enumerate(patterns):
        if {"*", pattern} & {*patterns[:index]}:
            reason = "an earlier pattern takes all of its streams"
            raise SettingError(f"streams[{index}].match", reason)


def _reject_unreadable_text(item: Any, key: str) -> None:
    """Refuse text that was saved in a legacy code page, as it would silently match nothing."""
    if isinstance(item, str) and UNREADABLE_CHARACTER.search(item):
        shown = "it" if SECRET_KEY.search(key) else quoted(redact_url(item))
        raise SettingError(key, f"{shown} has a character that cannot be read; save it as UTF-8")
    if isinstance(item, Mapping):
        for name, value in item.items():
            _reject_unreadable_text(value, join_keys(key, name))
    elif isinstance(item, list):
        for index, value in enumerate(item):
            _reject_unreadable_text(value, f"{key}[{index}]")
