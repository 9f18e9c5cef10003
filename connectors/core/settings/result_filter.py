"""The config keys that choose which results a sink gets."""

from typing import Annotated, Literal

import msgspec

from fpopstream.connectors.core.results import ResultKind

from .validation import Parser, Settings, as_list

Aspect = Literal["level", "trend", "spread", "stuck"]


class FilterSettings(Settings, frozen=True):
    """An empty list lets everything through. The last three keys apply only to changes."""

    streams: Annotated[tuple[str, ...], Parser(as_list)] = ()
    kinds: Annotated[tuple[ResultKind, ...], Parser(as_list)] = ()
    aspects: Annotated[tuple[Aspect, ...], Parser(as_list)] = ()
    direction: Literal["up", "down"] | None = None
    min_sigmas: Annotated[float, msgspec.Meta(ge=0, le=1e300)] = 0.0

    @property
    def judges_changes(self) -> bool:
        """Whether some of a stream's changes may pass, and others not."""
        return bool(self.aspects or self.direction or self.min_sigmas)
