"""The `Sink` protocol, and the settings from which a sink is opened."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Annotated, ClassVar, Protocol

import msgspec

from .ingest_stats import IngestStats
from .parsing.times import TimeScale
from .results import Result, ResultKind
from .settings.registry import ConnectorSettings
from .settings.result_filter import FilterSettings
from .settings.validation import Inline


class Sink(Protocol):
    """An open destination for results. One thread uses it. A subclass must define `send`."""

    @abstractmethod
    def send(self, results: Sequence[Result]) -> None:
        """Deliver the results in order. A ConnectorError or an OSError ends the run."""

    def set_time_scale(self, stream: str, scale: TimeScale) -> None:
        """Learn how a stream's slopes relate to time. This comes before results with slopes."""
        return None

    def set_units(self, units: Mapping[str, str]) -> None:
        """Learn the units of some streams or channels, by name. This comes before their results."""
        return None

    def poll(self) -> None:
        """Do any upkeep, such as reconnecting. The loop calls this on every turn."""
        return None


class SinkSettings(ConnectorSettings, frozen=True):
    """The base of each kind of sink. `sinks.SINKS` lists the kinds."""

    # The kinds of result that the sink gets unless its table names others. Empty means all.
    default_kinds: ClassVar[tuple[ResultKind, ...]] = ()

    filter: Annotated[FilterSettings, Inline()] = msgspec.field(default_factory=FilterSettings)

    @property
    def store_key(self) -> str:
        """Names the sink's results in the store. It must hold no secret."""
        return self.address

    @abstractmethod
    def open(self, stats: IngestStats) -> AbstractContextManager[Sink]:
        """Open the sink for the length of a `with` block, or raise ConnectorError.

        `stats` counts refused connections, and logs warnings at a limited rate.
        """
