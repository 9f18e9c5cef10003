"""What one source remembers between messages, to tell measurements from the rest of its traffic.

Feeds carry much that is no measurement, such as status words and descriptions of devices. A stream
counts as numeric once it has had a number. From then on a word in its place is a bad value, and
before that it is only left out. No value and no name depends on this memory.
"""

import logging
import math
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import Any

from fpopstream.connectors.core.batch import Reading
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import printable, quoted

from .number import TENTATIVE_GAP

log = logging.getLogger(__name__)

# These bound the memory that ever new names can take. The oldest make room for the new ones.
MAX_REMEMBERED_STREAMS, MAX_REMEMBERED_LENGTH = 100_000, 512
MAX_NAMED_FIELDS = 20  # in the log; further fields are left out without a word


class NoNumber(BadRecord):
    """A well-formed message that holds no number for `stream`."""

    def __init__(self, stream: str, reason: str) -> None:
        super().__init__(reason)
        self.stream = stream


class FeedState:
    """`name` is the source's, for the log."""

    def __init__(self, name: str, uses_labels: bool = True, label_fields: Sequence[str] = ()):
        self.uses_labels = uses_labels  # whether a field such as "sensor" may name a series
        self.label_fields = label_fields  # fields that do, as only a file's sample can show
        self.on_new_label: Callable[[str], None] | None = None  # is told of a label that changes
        self.numeric: set[str] = set()  # the streams that have had a number
        self.bad_fields: list[tuple[str, str]] = []  # stream and error, for the caller to take
        self._name = name
        self._earlier_numeric: set[str] = set()  # what `numeric` held when it was last full
        self._held_gaps = OrderedDict[str, int]()
        self._first_labels = OrderedDict[tuple[str, str], str]()  # by stream and field
        self._named_fields: set[str] = set()
        self._changing_labels: set[str] = set()

    def admit(self, reading: Reading) -> Iterator[Reading]:
        """Take a reading of a stream that is not yet in `numeric`, and yield those now due."""
        stream, held = reading.stream, self._held_gaps
        if reading.value is TENTATIVE_GAP and stream not in self._earlier_numeric:
            _remember(held, stream, held.get(stream, 0) + 1, len(stream))
            return
        if len(self.numeric) >= MAX_REMEMBERED_STREAMS:
            self._earlier_numeric = self.numeric.copy()
            self.numeric.clear()  # in place, since the payload and the reader hold this set
        if len(stream) <= MAX_REMEMBERED_LENGTH:
            self.numeric.add(stream)
        if not isinstance(reading.value, tuple):
            yield from repeat(Reading(stream, math.nan), held.pop(stream, 0))
        yield reading

    def leave_out(self, stream: str, field: str, item: object) -> None:
        """Note a field that would have been `stream` if it held a number."""
        if stream in self.numeric or stream in self._earlier_numeric:
            error = f"in the field {quoted(field)}, {quoted(str(item))} is not a number"
            self.bad_fields.append((stream, error))
        elif field not in self._named_fields:
            self.name_field(field, _why_left_out(field, item))

    def name_field(self, field: str, reason: str) -> None:
        """Say once why a field is no stream."""
        named = self._named_fields
        if field not in named and len(named) < MAX_NAMED_FIELDS:
            named.add(field)
            log.info("%s: leaving out the field %s: %s", self._name, quoted(field), reason)

    def check_label(self, stream: str, field: str, label: str) -> None:
        """Warn once if a field with the name of a label, such as "sensor", changes in a stream."""
        labels, changing = self._first_labels, self._changing_labels
        if (first := labels.get((stream, field))) is None:
            _remember(labels, (stream, field), label, len(stream + field + label))
        elif first != label and field not in changing and len(changing) < MAX_NAMED_FIELDS:
            changing.add(field)
            if self.on_new_label:
                self.on_new_label(field)
            log.warning(
                "%s: the field %s is both %s and %s in one stream; "
                "if those are separate series, use --key-column %s",
                *(self._name, quoted(field), quoted(first), quoted(label), printable(field)),
            )


def _remember(memory: OrderedDict[Any, Any], key: object, item: object, length: int) -> None:
    if length <= MAX_REMEMBERED_LENGTH:
        memory[key] = item
        memory.move_to_end(key)
        if len(memory) > MAX_REMEMBERED_STREAMS:
            memory.popitem(last=False)


def _why_left_out(field: str, item: object) -> str:
    if isinstance(item, bool):
        return "it is true or false"
    if not isinstance(item, list):
        return f"{quoted(str(item))} is not a number"
    if item and type(item[0]) in (int, float):
        return f"it is a list; --column {quoted(field + '.0')} takes its first number"
    return "it is a list"
