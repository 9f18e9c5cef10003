"""What a run produces for its sinks and its store, and the JSON form of that."""

from typing import NamedTuple

import msgspec

from fpopstream import Event, Segmentation


class Result(NamedTuple):
    """An event or a segmentation, with the name of its stream."""

    stream: str
    report: Event | Segmentation

    def to_json(self) -> bytes:
        fields = {
            name: value
            for name, value in msgspec.structs.asdict(self.report).items()
            if name != "trace" and not name.startswith("_")
        }
        # An event's own `kind` replaces the one given here, and stays the first key.
        return msgspec.json.encode({"kind": "segmentation", "stream": self.stream, **fields})
