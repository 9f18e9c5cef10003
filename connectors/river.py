"""A drift detector for river, which must be installed to import this."""

from typing import Any, Literal

from river import base

from fpopstream import Detector, Event
from fpopstream._internal import ModelSource

__all__ = ["FPOP"]


class FPOP(base.DriftAndWarningDetector):
    """A `Detector` behind river's interface: `update(x)`, then look at `drift_detected`.

    on: the kind of event that is a drift. With "confirmed", `warning_detected` is true while a
        change is detected but not yet confirmed or retracted.
    options: those of `Detector`. `history` is 0 unless set, so that memory stays bounded.

    `detector` is the detector itself, and `events` are those of the last update.
    """

    def __init__(
        self,
        model: ModelSource | None = None,
        on: Literal["detected", "confirmed"] = "detected",
        options: dict[str, Any] | None = None,
    ) -> None:
        if on not in ("detected", "confirmed"):
            raise ValueError(f'on must be "detected" or "confirmed", not {on!r}')
        self.model, self.on, self.options = model, on, options
        self._reset()

    def _reset(self) -> None:
        super()._reset()
        self.detector = Detector(self.model, **{"history": 0, **(self.options or {})})
        self.events: tuple[Event, ...] = ()
        self._open = 0  # the number of changes that are neither confirmed nor retracted yet

    def update(self, x: float) -> None:
        self.events = self.detector.update(x)
        self._drift_detected = False
        for event in self.events:
            self._drift_detected |= event.kind == self.on
            self._open += (event.kind == "detected") - (event.kind in ("confirmed", "retracted"))
        # river's wrappers look at a warning first, so it must not hide a drift.
        self._warning_detected = (
            self.on == "confirmed" and self._open > 0 and not self._drift_detected
        )
