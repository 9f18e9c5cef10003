"""Makes users' text safe to show."""


def printable(text: str) -> str:
    """Escape control characters, so that a terminal shows them and does not act on them."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
