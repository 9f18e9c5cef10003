"""The choice of streams by pattern."""

from fnmatch import fnmatchcase


def matches_stream(name: str, patterns: tuple[str, ...]) -> bool:
    """Return whether the name is one of the patterns, or matches one as a file name would.

    Case does not matter. A name such as "flow [l/s]" matches itself, brackets and all.
    """
    name = name.casefold()
    return any(name == text or fnmatchcase(name, text) for text in map(str.casefold, patterns))
