"""Which model and options each stream gets, and how one rule differs from another."""

import functools
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import msgspec

from fpopstream import Adaptive, Auto, Detector, Model
from fpopstream._internal import load_or_default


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


class RuleChange(NamedTuple):
    """What differs, in words. A field is empty if nothing does."""

    model: str
    options: str

    def __bool__(self) -> bool:
        return bool(self.model or self.options)

    def __str__(self) -> str:
        return "; ".join(filter(None, self))

    @property
    def consequence(self) -> str:
        return "starts afresh with a new model" if self.model else "goes on with new options"


def find_rule(rules: Sequence[Rule], name: str) -> Rule:
    """Return the first rule that matches. The last one must match every name."""
    for rule in rules[:-1]:
        if fnmatchcase(name, rule.match):
            return rule
    return rules[-1]


def compare_rules(old: Rule, new: Rule, get_detector: Callable[[], Detector]) -> RuleChange:
    """Say what changes for a stream that was started under `old`."""
    change = _compare(old.settings_json, new.settings_json)
    if change.model and _both_leave_default(old, new) and get_detector().model.kind == "auto":
        return change._replace(model="")
    return change


def _both_leave_default(old: Rule, new: Rule) -> bool:
    """Return whether a stream that was made when the default was `auto` could carry on so.

    Its store names no model, or with only a horizon it names `auto`. The new rule may still leave
    the model to the default, or may name `auto` to keep it for new streams too.
    """
    horizon = load_or_default(old.model).horizon
    defaults = Adaptive(horizon=horizon), Auto(horizon=horizon)
    if isinstance(old.model, Auto) and horizon is None:
        return False
    return all(load_or_default(rule.model) in defaults for rule in (old, new))


@functools.lru_cache(maxsize=256)
def _compare(*settings_jsons: str) -> RuleChange:
    """Each model is loaded first, so that a key that a later release added gets its default."""
    both = list(map(json.loads, settings_jsons))
    old, new = (msgspec.to_builtins(load_or_default(each["model"])) for each in both)
    if old["kind"] != new["kind"]:
        old, new = {"kind": old["kind"]}, {"kind": new["kind"]}
    return RuleChange(_describe(old, new), _describe(*(each["options"] for each in both)))


def _describe(old: dict[str, Any], new: dict[str, Any]) -> str:
    return "; ".join(
        f"{key} was {_format_value(old.get(key))} and is {_format_value(new.get(key))}"
        for key in old | new
        if not _is_same(old.get(key), new.get(key))
    )


def _is_same(old: Any, new: Any) -> bool:
    """Compare two values. If the old one has U+FFFD in it, compare only their ASCII parts.

    A store may hold that character in place of the letters of a model file in a legacy code page.
    """
    texts = [json.dumps(value, ensure_ascii=False) for value in (old, new)]
    ascii_forms = {re.sub(r"[^\0-\x7f]+", "?", text) for text in texts}
    return bool(old == new) or ("\ufffd" in texts[0] and len(ascii_forms) == 1)


def _format_value(value: Any) -> str:
    return "not set" if value is None else json.dumps(value)
