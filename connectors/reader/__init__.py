"""Reads recordings: files and pipes in any supported format, as batches of observations.

`read.py` drives one read, with `time_order.py` and `progress.py`. `collecting.py`,
`recording.py`, `pacing.py` and `inspection.py` work on the batches that it yields. The folders are
layers, and each imports only those below it:

    formats/    a file for each format, and the tables that choose among them
    tables/     converts the rows of any tabular format to observations
    inference/  infers what the user did not say: delimiter, header, column roles, decimal mark
    state/      the options of a read, the layout inferred for the file, and saved positions
    cells/      splits lines into cells, and parses and classifies single cells
    times/      parses dates and times
    bytes/      turns a file or pipe into bytes, then text, then numbered records

Other folders import only the names that this module exports.
"""

from .bytes.stream import CHUNK_SIZE, POLL_INTERVAL, ByteStream, InputStream, display_name
from .collecting import Stream
from .inspection import Inspection, StreamFacts, TimeFacts, inspect_file
from .pacing import paced
from .progress import erase_progress
from .read import LogReader, read_file
from .recording import Recording
from .state.position import DifferentFileError
from .times.clock import Clock
from .times.parsing import zone_offset
from .times.seconds import as_seconds, as_unix_time, parse_time_bound
from .times.timeline import Timeline, TimelineState

__all__ = [
    "CHUNK_SIZE",
    "POLL_INTERVAL",
    "ByteStream",
    "Clock",
    "DifferentFileError",
    "InputStream",
    "Inspection",
    "LogReader",
    "Recording",
    "Stream",
    "StreamFacts",
    "TimeFacts",
    "Timeline",
    "TimelineState",
    "as_seconds",
    "as_unix_time",
    "display_name",
    "erase_progress",
    "inspect_file",
    "paced",
    "parse_time_bound",
    "read_file",
    "zone_offset",
]
