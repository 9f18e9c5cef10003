"""Results as JSON Lines."""

from collections.abc import Sequence
from typing import BinaryIO

from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.core.text import printable_json


class JsonLinesSink(Sink):
    """Flushes each line on its own, so that a killed process leaves only whole lines."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def send(self, results: Sequence[Result]) -> None:
        for result in results:
            self._file.write(printable_json(result.to_json()) + b"\n")
            self._file.flush()
