"""The JSON that the store keeps beside a stream's state: its rule, and the daemon's notes on it."""

import functools
import json

import msgspec

from fpopstream import load_model
from fpopstream._internal import load_or_default
from fpopstream.connectors.daemon.config.rules import Rule
from fpopstream.connectors.reader import Timeline, TimelineState
from fpopstream.connectors.store.database import SavedStream


class StreamNotes(msgspec.Struct, omit_defaults=True):
    """What the store keeps of a stream beside its rule. The field names must not change."""

    timeline: TimelineState | None = None  # how its times are read, if that matters
    last_past_id: int = 0  # changes up to this id were found in history, and are not reported
    only_history: bool = False  # whether it has had no live observation yet
    silent_since: float | None = None
    held_history: int = 0  # observations of history that its warm-up has not yet reported on
    journal: int = 0  # the number of the journal's last entry that the state includes


def settings_to_save(rule: Rule, notes: StreamNotes) -> str:
    keys = msgspec.to_builtins(notes)
    return f"{rule.settings_json[:-1]}, {json.dumps(keys)[1:]}" if keys else rule.settings_json


def saved_notes(saved: SavedStream) -> StreamNotes:
    return msgspec.convert(json.loads(saved.settings), StreamNotes)


def saved_rule(saved: SavedStream) -> Rule:
    settings = json.loads(saved.settings)
    return _load_rule(json.dumps([settings["model"], settings["options"]]))


def saved_timeline(saved: SavedStream) -> Timeline | None:
    state = saved_notes(saved).timeline
    if state is None:
        return None
    return Timeline.for_model(load_or_default(saved_rule(saved).model), state)


@functools.lru_cache(maxsize=256)
def _load_rule(text: str) -> Rule:
    """Thousands of streams share a few rules."""
    model, options = json.loads(text)
    return Rule(model=model and load_model(model), options=options)
