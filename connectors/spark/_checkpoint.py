"""The state that Spark checkpoints for each key.

The state has two fields: the detector's `to_bytes()`, and `Notes` as JSON. Spark refuses a
checkpoint whose schema has changed, so the schema must never change. Anything new goes into the
notes, with a default, and the existing fields there keep their names.
"""

from collections.abc import Sequence
from typing import Any, Self

import msgspec

import fpopstream as fp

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

    @classmethod
    def create(
        cls, model: fp.Model, options: dict[str, Any], channels: Sequence[str], time_unit: str
    ) -> Self:
        """Validate the arguments. A round trip through JSON makes them equal to saved ones."""
        fp.Detector(model, channels=channels, **options)
        settings = cls(msgspec.to_builtins(model), options, tuple(channels), time_unit)
        return msgspec.json.decode(msgspec.json.encode(settings, enc_hook=float), type=cls)

    def new_detector(self) -> fp.Detector:
        return fp.Detector(self.model, channels=self.channels, **self.options)

    def has_same_columns(self, other: "Settings") -> bool:
        return (self.channels, self.time_unit) == (other.channels, other.time_unit)

    def has_same_detector(self, other: "Settings") -> bool:
        """Compare the options and the loaded models, as a later release may write more keys."""
        return self.options == other.options and (
            self.model == other.model or fp.load_model(self.model) == fp.load_model(other.model)
        )


class Notes(msgspec.Struct):
    """What is saved beside a key's detector."""

    settings: Settings
    since: int | float | None = None  # the time of the current detector's first row
    newest: int | float | None = None  # the latest time that the key has had
