"""Settings from a TOML or JSON file, however it was saved."""

import codecs
import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ._errors import ModelError
from ._stray_bytes import STRAY_BYTES

LARGEST_FILE = 1 << 20


def read_keys(path: Path, errors: str = STRAY_BYTES) -> Mapping[str, Any]:
    """`errors` is the decoder's handler for text in another code page."""
    with path.open("rb") as file:
        data = file.read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise ModelError("the file is over 1 MB, which is too large for settings")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    keys = json.loads(text) if is_json else tomllib.loads(text)
    if not isinstance(keys, dict) or not keys:
        raise ModelError('the file holds no keys; expected lines such as key = "value"')
    return keys
