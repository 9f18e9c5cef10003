"""Results as JSON Lines."""

import re
from collections.abc import Sequence
from typing import BinaryIO

from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink

# JSON need not escape DEL and the C1 control characters, but some terminals act on them.
CONTROL_CHARACTER = re.compile(rb"\x7f|\xc2[\x80-\x9f]")


class JsonLinesSink(Sink):
    """Flushes each line on its own, so that a killed process leaves only whole lines."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def send(self, results: Sequence[Result]) -> None:
        for result in results:
            line = CONTROL_CHARACTER.sub(
                lambda match: b"\\u00%02x" % match[0][-1], result.to_json()
            )
            self._file.write(line + b"\n")
            self._file.flush()
