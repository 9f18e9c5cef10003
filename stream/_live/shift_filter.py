"""Withholds the events of changes that are too small to matter."""

import msgspec

from fpopstream._base.checks import number
from fpopstream._models.base import BaseModel
from fpopstream._results.event import Event


class ShiftFilter(msgspec.Struct):
    """Once a change has been reported, so are all its later events, to keep its life cycle."""

    min_shift: float = msgspec.field(name="least")  # as saved states name it
    withheld: list[int] = []  # the ids of open changes that have not been reported

    def __post_init__(self) -> None:
        self.min_shift = number("min_shift", self.min_shift, 0, 1e308)

    def __call__(self, events: tuple[Event, ...], model: BaseModel) -> tuple[Event, ...]:
        passed = []
        for event in events:
            if event.kind != "detected" and event.id not in self.withheld:
                passed.append(event)
                continue
            self.withheld = [id for id in self.withheld if id != event.id]
            if event.kind != "retracted" and model._shift_size(event) >= self.min_shift:
                passed.append(msgspec.structs.replace(event, kind="detected", proven=False))
                passed += [event] * (event.kind == "confirmed")
            elif event.kind in ("detected", "moved"):
                self.withheld.append(event.id)
        return tuple(passed)
