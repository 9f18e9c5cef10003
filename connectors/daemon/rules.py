"""Which model and options each stream gets, and whether a saved stream still has the same ones."""

import functools
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import msgspec

from fpopstream import Adaptive, Auto, Detector, Model, StateError, load_model
from fpopstream._internal import load_or_default
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader import Timeline, TimelineState
from fpopstream.connectors.store.database import SavedStream


@dataclass(frozen=True)
class Rule:
    """The model and the detector's options for the streams whose names match a pattern."""

    match: str = "*"
    model: Model | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @functools.cached_property
    def settings_json(self) -> str:
        """The form in which the store keeps the model and the options."""
        return json.dumps({"model": msgspec.to_builtins(self.model), "options": self.options})


class StreamNotes(msgspec.Struct, omit_defaults=True):
    """What the store keeps of a stream beside its rule. The field names must not change."""

    timeline: TimelineState | None = None  # how its times are read, if that matters
    last_past_id: int = 0  # changes up to this id were found in history, and are not reported
    only_history: bool = False  # whether it has had no live observation yet
    silent_since: float | None = None
    held_history: int = 0  # observations of history that its warm-up has not yet reported on


def settings_to_save(rule: Rule, notes: StreamNotes) -> str:
    keys = msgspec.to_builtins(notes)
    return json.dumps(json.loads(rule.settings_json) | keys) if keys else rule.settings_json


def saved_notes(saved: SavedStream) -> StreamNotes:
    return msgspec.convert(json.loads(saved.settings), StreamNotes)


def saved_timeline(saved: SavedStream) -> Timeline | None:
    notes = saved_notes(saved)
    if notes.timeline is None:
        return None
    return Timeline.for_model(load_or_default(json.loads(saved.settings)["model"]), notes.timeline)


def find_rule(rules: Sequence[Rule], name: str) -> Rule:
    """Return the first rule that matches. The last one must match every name."""
    return next(rule for rule in rules if fnmatchcase(name, rule.match))


def require_same_settings(store_path: str, saved: SavedStream, rules: Sequence[Rule]) -> None:
    rule = find_rule(rules, saved.name)
    changes = _describe_changes(saved.settings, rule.settings_json)
    if changes and not _has_old_default(saved, rule):
        raise ConnectorError(
            f"{store_path}: the model or options of stream {quoted(saved.name)} have changed: "
            f"{changes}. Restore the old settings, or use a new store."
        )


def _has_old_default(saved: SavedStream, rule: Rule) -> bool:
    """Return whether the stream was made when the default was `auto`, and can carry on so.

    Its store names no model, or with only a horizon it names `auto`. The rule may still leave the
    model to the default, or may name `auto` to keep it for new streams too.
    """
    settings = json.loads(saved.settings)
    old = load_or_default(settings["model"])
    defaults = Adaptive(horizon=old.horizon), Auto(horizon=old.horizon)
    if old not in defaults or (settings["model"] and old.horizon is None):
        return False
    if load_or_default(rule.model) not in defaults or settings["options"] != rule.options:
        return False
    try:
        return Detector.from_bytes(saved.state).model.kind == "auto"
    except StateError:
        return False


@functools.lru_cache(maxsize=256)
def _describe_changes(old_json: str, new_json: str) -> str:
    old, new = _flatten(old_json), _flatten(new_json)
    return "; ".join(
        f"{key} was {_format_value(old.get(key))} and is {_format_value(new.get(key))}"
        for key in old | new
        if not _is_same(old.get(key), new.get(key))
    )


def _flatten(settings_json: str) -> dict[str, Any]:
    """Load the model first, so that a key that a later release added gets its default."""
    settings = json.loads(settings_json)
    model = settings["model"] and msgspec.to_builtins(load_model(settings["model"]))
    return {**(model or {}), **settings["options"]}


def _is_same(old: Any, new: Any) -> bool:
    """Compare two values. If the old one has U+FFFD in it, compare only their ASCII parts.

    A store may hold that character in place of the letters of a model file in a legacy code page.
    """
    texts = [json.dumps(value, ensure_ascii=False) for value in (old, new)]
    ascii_forms = {re.sub(r"[^\0-\x7f]+", "?", text) for text in texts}
    return bool(old == new) or ("\ufffd" in texts[0] and len(ascii_forms) == 1)


def _format_value(value: Any) -> str:
    return "not set" if value is None else json.dumps(value)
