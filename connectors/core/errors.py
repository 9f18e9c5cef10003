"""What the connectors raise."""

from collections.abc import Callable


class ConnectorError(Exception):
    """Something that the user can put right. The message names the place and the cause."""


class BadRecord(ValueError):
    """A line or a cell cannot be read. Whoever knows the place adds it."""


# Told of a bad record, place included: raises ConnectorError to stop, or returns to skip it.
OnError = Callable[[str], None]


def fail(message: str) -> None:
    raise ConnectorError(message)
