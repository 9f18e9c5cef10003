"""The parts behind `files.read_file`, in the order in which data passes through them.

`source` gives bytes, `encoding` text, and `lines` or `documents` records. `delimited`, `records`,
`json_tables`, `containers` and `workbook` read one family of forms each. What is a table goes
through `header` and `roles`, which decide its `layout` from a sample, and then through `cells`.
`order` and `position` see every form alike.
"""

from .clock import Clock
from .dates import zone_offset
from .moments import as_seconds
from .pacing import paced
from .progress import erase_progress
from .read import read_file
from .recording import Recording, Stream
from .source import display_name

__all__ = [
    "Clock",
    "Recording",
    "Stream",
    "as_seconds",
    "display_name",
    "erase_progress",
    "paced",
    "read_file",
    "zone_offset",
]
