"""What a run produces for its sinks and its store, and the JSON form of that."""

from typing import Any, Literal, NamedTuple

import msgspec

from fpopstream import Event, Segmentation

ResultKind = Literal[
    "detected", "moved", "retracted", "confirmed", "silent", "resumed", "segmentation"
]
SILENCE_KINDS = ("silent", "resumed")  # events that `watch` adds on request; they have the id 0


class Result(NamedTuple):
    """An event or a segmentation, with the name of its stream."""

    stream: str
    report: Event | Segmentation

    @property
    def kind(self) -> str:
        return self.report.kind if isinstance(self.report, Event) else "segmentation"

    def to_json(self) -> bytes:
        fields = msgspec.structs.asdict(self.report)
        if not isinstance(self.report, Event):
            fields = {
                name: value
                for name, value in fields.items()
                if name != "trace" and not name.startswith("_")
            }
        return msgspec.json.encode({"kind": self.kind, "stream": self.stream, **fields})


def parse_event(text: str | bytes) -> Event:
    """Parse an event's JSON, ignoring any field that this release does not have."""
    fields = msgspec.json.decode(text)
    known: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in fields.items()
        if name in Event.__struct_fields__
    }
    return Event(**known)
