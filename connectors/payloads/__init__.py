"""Message formats: bytes in, observations out, whatever carried them.

`text` holds lines, and `line` chooses the format of each: `words`, `json_value`, `pairs`,
`line_protocol` or `exposition`. They share `number`, `timestamps`, `fields` and `field_names`.
`runs` parses many like messages at once, and `batch_builder` joins what both ways give.
`feed_state` is all that a source remembers from one message to the next.
"""

from fpopstream.connectors.core.payload import Payload
from fpopstream.connectors.core.settings.registry import import_class

PAYLOADS: dict[str, type[Payload]] = {
    "text": import_class(__name__, "text.TextPayload"),
    "f64": import_class(__name__, "packed_doubles.PackedDoubles"),
}
