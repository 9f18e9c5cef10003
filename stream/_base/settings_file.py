"""Reads settings from a TOML or JSON file, whatever its encoding and line endings."""

import codecs
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .errors import ModelError
from .stray_bytes import STRAY_BYTES

MAX_FILE_BYTES = 1 << 20


def read_keys(path: Path, errors: str = STRAY_BYTES) -> Mapping[str, Any]:
    """`errors` names the decoder's error handler, for bytes that are not UTF-8."""
    import tomllib

    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise ModelError("the file is over 1 MB, which is too large for settings")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", errors)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    keys = json.loads(text) if is_json else tomllib.loads(text)
    if not isinstance(keys, dict) or not keys:
        raise ModelError('the file holds no keys; expected lines such as key = "value"')
    return keys
