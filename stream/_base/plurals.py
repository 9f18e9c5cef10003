"""Writes a count with its noun."""


def counted(count: int, noun: str) -> str:
    """Add an s to the noun unless the count is 1.

    >>> counted(1, "change"), counted(1200, "change")
    ('1 change', '1,200 changes')
    """
    return f"{count:,} {noun}{'s' * (count != 1)}"
