"""A decoding error handler that reads the bytes that do not fit as Windows-1252."""

import codecs

STRAY_BYTES = "fpopstream-windows-1252"  # the name of an error handler for decoders


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Numbers are ASCII, so a wrong guess can only misspell a name, and never merges two."""
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in stray), error.end


codecs.register_error(STRAY_BYTES, _as_windows_1252)
