"""Keeps the streams that the user chose, and limits how many a recording may have."""

from dataclasses import replace

import numpy as np

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.stream_patterns import matches_stream

from .cells.coded import Coded
from .inference.requested_columns import MAX_LISTED_NAMES, format_names
from .state.context import ReadContext
from .state.parsed_batch import ParsedBatch

MAX_STREAMS = 100_000  # in a recording; a live feed has the limit of its daemon


class StreamFilter:
    def __init__(self, context: ReadContext) -> None:
        self._context = context
        self._kept: set[str] = set()
        self._refused: dict[str, None] = {}  # the first few, for an error

    def apply(self, parsed: ParsedBatch) -> ParsedBatch:
        context, streams = self._context, parsed.batch.streams
        patterns = context.columns.streams
        if not streams or (context.live and not patterns):
            return parsed
        coded = Coded.of(streams)
        names = dict.fromkeys(coded.items)
        kept = {name for name in names if not patterns or matches_stream(name, patterns)}
        if not context.live:
            self._kept |= kept
            self._check_count(parsed)
        if len(kept) == len(names):
            return parsed
        if len(self._refused) <= MAX_LISTED_NAMES:
            self._refused |= {name: None for name in names if name not in kept}
        chosen = parsed.select(
            np.flatnonzero(np.array([name in kept for name in names])[coded.codes])
        )
        units = {
            name: unit
            for name, unit in parsed.batch.units.items()
            if name not in names or name in kept
        }
        return replace(chosen, batch=replace(chosen.batch, units=units))

    def require_match(self) -> None:
        """Raise if the file has streams, but the patterns match none of them."""
        if self._refused and not self._kept and not self._context.live:
            raise ConnectorError(
                f"{self._context.name}: --stream matches none of its streams, "
                f"which are {format_names(self._refused)}"
            )

    def _check_count(self, parsed: ParsedBatch) -> None:
        if len(self._kept) > MAX_STREAMS:
            raise ConnectorError(
                f"{self._context.location(parsed.last_record)}: there are over {MAX_STREAMS:,} "
                "streams by here, which is the limit; choose fewer with --stream"
            )
