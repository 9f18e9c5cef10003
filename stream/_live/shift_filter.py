"""Withholds the events of changes that are too small to matter, or go the wrong way."""

from typing import Self, get_args

import msgspec

from fpopstream._base.checks import choice, number
from fpopstream._models.base import BaseModel
from fpopstream._results.direction import Direction, direction_of
from fpopstream._results.event import Event


class ShiftFilter(msgspec.Struct):
    """Once a change has been reported, so are all its later events, to keep its life cycle."""

    min_shift: float = msgspec.field(name="least")  # as saved states name it
    withheld: list[int] = []  # the ids of open changes that have not been reported
    direction: Direction | None = None

    def __post_init__(self) -> None:
        self.min_shift = number("min_shift", self.min_shift, 0, 1e308)
        if self.direction is not None:
            choice("direction", self.direction, get_args(Direction))

    @classmethod
    def of(cls, min_shift: float | None, direction: Direction | None) -> Self | None:
        """Return None if every event would pass as it is."""
        if min_shift is None and direction is None:
            return None
        return cls(0 if min_shift is None else min_shift, [], direction)

    def replaced_by(self, other: "ShiftFilter | None") -> "ShiftFilter | None":
        """Return a filter with the other's settings, which withholds what this one does."""
        if not self.withheld:
            return other
        return msgspec.structs.replace(other or ShiftFilter(0), withheld=list(self.withheld))

    def apply(self, events: tuple[Event, ...], model: BaseModel) -> tuple[tuple[Event, ...], Self]:
        """Return the events that pass, and the filter for those that follow."""
        passed, withheld = [], self.withheld
        for event in events:
            if event.kind != "detected" and event.id not in withheld:
                passed.append(event)
                continue
            withheld = [id for id in withheld if id != event.id]
            if event.kind != "retracted" and self._matters(event, model):
                passed.append(msgspec.structs.replace(event, kind="detected", proven=False))
                passed += [event] * (event.kind == "confirmed")
            elif event.kind in ("detected", "moved"):
                withheld.append(event.id)
        return tuple(passed), msgspec.structs.replace(self, withheld=withheld)

    def _matters(self, event: Event, model: BaseModel) -> bool:
        """A stuck feed hides rises and falls alike, so it passes under either direction."""
        if self.direction and direction_of(event) not in (self.direction, None):
            return False
        return not self.min_shift or model._shift_size(event) >= self.min_shift
