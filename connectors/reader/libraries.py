"""Calling the libraries that read binary forms, which may be missing or meet a damaged file."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fpopstream.connectors.core.errors import ConnectorError

from .layout import Job


def library(module: str, extra: str, what: str, job: Job) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ConnectorError(
            f"{job.name}: reading {what} needs {module.partition('.')[0]}; "
            f"in a clone of fpopstream, run pip install '.[{extra}]'"
        ) from None


@contextmanager
def damage(what: str, job: Job) -> Iterator[None]:
    """On a damaged file these libraries let out whatever their inner parsers raise."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ConnectorError, MemoryError):
        raise
    except Exception as error:
        raise ConnectorError(f"{job.name}: not a readable {what}: {error}") from None


def guarded(items: Iterator[Any], what: str, job: Job) -> Iterator[Any]:
    while True:
        with damage(what, job):
            item = next(items, None)
        if item is None:
            return
        yield item
