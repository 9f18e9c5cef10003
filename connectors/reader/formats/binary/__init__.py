"""Binary formats, which are recognised by a magic number and read from a seekable file.

To add one, write a `BinaryReader` in a file of its own and list it in BINARY_READERS.
"""

from collections.abc import Callable, Iterator

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch

from .npy import read_npy
from .parquet import read_parquet
from .xlsx import read_xlsx

# Takes the file's path first. It calls the last argument with the fraction that it has read.
BinaryReader = Callable[[str, Layout, ReadContext, Callable[[float], None]], Iterator[ParsedBatch]]

# No magic number may be longer than MAX_MAGIC_LENGTH in bytes/stream.py.
BINARY_READERS: dict[bytes, BinaryReader] = {
    b"\x93NUMPY": read_npy,
    b"PAR1\x15": read_parquet,
    b"PK\x03\x04": read_xlsx,
}


def find_binary_reader(head: bytes) -> BinaryReader | None:
    """Return the reader for a file that starts with `head`, or None if it may be text."""
    return next((read for magic, read in BINARY_READERS.items() if head.startswith(magic)), None)


def check_sheet_option(reader: BinaryReader | None, context: ReadContext) -> None:
    if context.columns.sheet is not None and reader is not read_xlsx:
        raise ConnectorError(f"{context.name}: --sheet is for xlsx workbooks, and this is not one")
