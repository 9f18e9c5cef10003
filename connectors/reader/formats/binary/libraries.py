"""Calls the libraries that read binary formats, and turns their failures into ConnectorError."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fpopstream._internal import install_advice
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.reader.state.context import ReadContext


def import_optional(module: str, extra: str, format_name: str, context: ReadContext) -> Any:
    """Import a module, or raise an error that names the extra which installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ConnectorError(
            f"{context.name}: reading {format_name} needs {module.partition('.')[0]}; "
            f"{install_advice(extra)}"
        ) from None


@contextmanager
def translate_errors(format_name: str, context: ReadContext) -> Iterator[None]:
    """Report any exception as an unreadable file, and silence warnings.

    On a damaged file, these libraries raise whatever their inner parsers happen to raise.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ConnectorError, MemoryError):
        raise
    except Exception as error:
        raise ConnectorError(f"{context.name}: not a readable {format_name}: {error}") from None


def iterate_translating_errors(
    items: Iterator[Any], format_name: str, context: ReadContext
) -> Iterator[Any]:
    """Apply `translate_errors` while each item is fetched, but not while the caller uses it."""
    while True:
        with translate_errors(format_name, context):
            item = next(items, None)
        if item is None:
            return
        yield item
