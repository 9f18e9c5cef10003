"""The sink that prints a line for each event, and a table for each segmentation."""

import io
from collections.abc import Mapping, Sequence
from typing import TextIO

from rich.console import Console

from fpopstream import Event
from fpopstream.connectors.core.parsing.times import TimeScale
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.core.text import printable

from .event_line import event_line
from .segmentation import print_segmentation


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError


class TerminalSink(Sink):
    def __init__(self, file: TextIO) -> None:
        if isinstance(file, io.TextIOWrapper):
            file.reconfigure(errors="backslashreplace")  # the encoding may lack a name's letters
        self._console = _Console(file=file, highlight=False, markup=False, emoji=False)
        self._scales: dict[str, TimeScale] = {}  # each is kept until its stream's segmentation
        self._units: dict[str, str] = {}  # likewise

    def set_time_scale(self, stream: str, scale: TimeScale) -> None:
        self._scales[stream] = scale

    def set_units(self, units: Mapping[str, str]) -> None:
        self._units.update(units)

    def send(self, results: Sequence[Result]) -> None:
        for stream, report in results:
            if isinstance(report, Event):
                scale, unit = self._scales.get(stream), self._units.get(stream)
                self._console.print(
                    event_line(printable(stream), report, scale, unit), soft_wrap=True
                )
            else:
                scale, unit = self._scales.pop(stream, None), self._units.pop(stream, None)
                print_segmentation(self._console, printable(stream), report, scale, unit)
