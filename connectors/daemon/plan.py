"""What a `watch` is to do, whether flags or a config file said it."""

from dataclasses import dataclass, field
from typing import Annotated

import msgspec

from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.sources.zeromq import MAX_MESSAGE, Endpoint
from fpopstream.connectors.zeromq.curve import Curve

from .streams import Rule

CHECKPOINT_EVERY = 10.0  # seconds
LARGEST = 10**9  # of any limit or number of seconds
Count = Annotated[int, msgspec.Meta(ge=1, le=LARGEST)]


class Limits(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    max_streams: Count = 100_000
    max_name: Count = 512
    max_message: Count = MAX_MESSAGE
    retire_after: Annotated[float, msgspec.Meta(gt=0, le=LARGEST)] | None = None


@dataclass(frozen=True)
class Followed:
    """A growing file, or "-" for standard input."""

    path: str
    columns: Columns


@dataclass(frozen=True)
class Outlet:
    """A socket on which to publish results."""

    address: str
    bind: bool
    curve: Curve | None


@dataclass(frozen=True)
class Plan:
    sources: list[Endpoint | Followed]
    rules: list[Rule]
    sinks: list[Outlet | str] = field(default_factory=list)  # text is the path of a file
    limits: Limits = field(default_factory=Limits)
    store: str | None = None
    checkpoint_every: float = CHECKPOINT_EVERY
    metrics: tuple[str, int] | None = None
