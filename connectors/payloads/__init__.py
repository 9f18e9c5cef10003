"""Message formats: bytes in, observations out, whatever carried them.

`text` holds lines, and chooses `number`, `json_value` or `line_protocol` for each line.
"""

from fpopstream.connectors.core.payload import Payload
from fpopstream.connectors.core.registry import import_class

PAYLOADS: dict[str, type[Payload]] = {
    "text": import_class(__name__, "text.TextPayload"),
    "f64": import_class(__name__, "packed_doubles.PackedDoubles"),
}
