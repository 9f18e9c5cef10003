"""The state that Spark checkpoints for each key.

The state has two fields: the detector's `to_bytes()`, and `Notes` as JSON. Spark refuses a
checkpoint whose schema has changed, so the schema must never change. Anything new goes into the
notes, with a default, and the existing fields there keep their names.
"""

from collections.abc import Sequence
from typing import Any, Self

import msgspec

import fpopstream as fp
from fpopstream._internal import load_or_default

STATE_SCHEMA = "detector binary, notes string"

State = tuple[bytes | None, str]


class Settings(msgspec.Struct, frozen=True):
    """The arguments that a query was started with.

    A restarted query compares them with its own. It cannot ask the saved detector, which keeps
    its estimates and not the model as it was given.
    """

    model: dict[str, Any]
    options: dict[str, Any]
    channels: tuple[str, ...]
    time_unit: str
    is_default: bool | None = None  # whether no model was given; None where a release did not say

    @classmethod
    def create(
        cls,
        model: fp.Model | None,
        options: dict[str, Any],
        channels: Sequence[str],
        time_unit: str,
    ) -> Self:
        """Validate the arguments. A round trip through JSON makes them equal to saved ones."""
        fp.Detector(model, channels=channels, **options)
        keys = msgspec.to_builtins(load_or_default(model))
        settings = cls(keys, options, tuple(channels), time_unit, model is None)
        return msgspec.json.decode(msgspec.json.encode(settings, enc_hook=float), type=cls)

    def new_detector(self) -> fp.Detector:
        return fp.Detector(self.model, channels=self.channels, **self.options)

    def has_same_columns(self, other: "Settings") -> bool:
        return (self.channels, self.time_unit) == (other.channels, other.time_unit)

    def has_same_detector(self, saved: "Settings") -> bool:
        """Compare the options and the loaded models, as a later release may write more keys.

        A detector that was made when the default was `auto` carries on under today's default.
        """
        if self.options != saved.options:
            return False
        if self.model == saved.model:
            return True
        old = fp.load_model(saved.model)
        was_default = saved.is_default is None and old == fp.Auto()
        return old == fp.load_model(self.model) or bool(was_default and self.is_default)


class Notes(msgspec.Struct):
    """What is saved beside a key's detector."""

    settings: Settings
    since: int | float | None = None  # the time of the current detector's first row
    newest: int | float | None = None  # the latest time that the key has had
