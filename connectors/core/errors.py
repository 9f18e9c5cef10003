"""The errors that the connectors raise."""

from collections.abc import Callable


class ConnectorError(Exception):
    """An error that the user can fix. The message names the place and the cause."""


class BadRecord(ValueError):
    """A line or a cell cannot be read. The caller adds its place to the message."""


# Takes the message for a bad record. It raises ConnectorError to stop, or returns to skip it.
OnError = Callable[[str], None]


def fail(message: str) -> None:
    """The `OnError` that stops at the first bad record."""
    raise ConnectorError(message)
