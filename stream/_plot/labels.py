"""Makes users' text fit to be drawn."""

from fpopstream._base.escapes import printable

MAX_LABEL_LENGTH, MAX_TITLE_LENGTH = 40, 72


def escape_label(text: object, max_length: int = MAX_LABEL_LENGTH) -> str:
    """Shorten users' text, and escape what matplotlib or an SVG reader would interpret.

    The middle is left out, because the names of a file's streams often differ only at their ends.
    """
    shown = printable(str(text))
    if len(shown) > max_length:
        shown = f"{shown[: max_length // 2]}…{shown[-(max_length // 2) :]}"
    return shown.replace("$", r"\$")
