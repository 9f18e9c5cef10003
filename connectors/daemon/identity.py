"""Tells whether a reload can leave a source or a sink open."""

import os
from collections.abc import Container, Iterator
from typing import Any

from fpopstream.connectors.core.settings.registry import ConnectorSettings
from fpopstream.connectors.core.settings.validation import (
    URL_FILE,
    FilePath,
    SecretUrl,
    Settings,
    fields_of,
)


def identify(settings: ConnectorSettings) -> tuple[Any, ...]:
    """Return a value that changes with the settings, or with a key or a secret that they name."""
    return settings, file_versions(settings, settings.files)


def file_versions(settings: Settings, ignored: Container[str] = ()) -> list[Any]:
    return [list(_versions(path)) for path in _named_paths(settings) if path not in ignored]


def _named_paths(settings: Settings) -> Iterator[str]:
    for field in fields_of(type(settings)):
        value = getattr(settings, field.name)
        if isinstance(value, Settings):
            yield from _named_paths(value)
        elif field.value_type is FilePath and value is not None:
            yield value
        elif field.value_type == tuple[FilePath, ...]:
            yield from value
        elif field.value_type is SecretUrl and value.startswith(URL_FILE):
            yield value.removeprefix(URL_FILE)


def _versions(path: str) -> Iterator[tuple[int, int, int]]:
    try:
        inside = sorted(os.listdir(path)) if os.path.isdir(path) else []
        for status in map(os.stat, [path, *(os.path.join(path, name) for name in inside)]):
            yield status.st_ino, status.st_size, status.st_mtime_ns
    except OSError:  # opening it will say what is wrong
        return
