"""Splits text into lines of bounded length."""

from collections.abc import Callable, Iterable, Iterator

from fpopstream.connectors.core.errors import OnError

MAX_LINE_LENGTH = 1 << 20
LINE_TOO_LONG = "the line is over 1 MB long; if it is one series, put each value on its own line"
SKIPPED_LINE = "# skipped"  # replaces an overlong line, so that later lines keep their numbers

RecordLists = Iterator[list[str] | None]  # None means that the input is idle


def split_lines(
    texts: Iterable[str | None],
    name: str,
    on_error: OnError,
    is_cut_short: Callable[[str], bool],
    count: int = 0,
) -> RecordLists:
    """Yield the lines that each piece of text completes. `count` lines come before the text.

    If the last line has no line end, `is_cut_short` is called with its location. The line is
    dropped if that returns true, which means that its writer or the read was interrupted.
    """
    partial, skipping = "", False
    for text in texts:
        if text is None:
            yield None
            continue
        lines = text.split("\n")
        lines[0] = SKIPPED_LINE if skipping else partial + lines[0]
        if len(lines[0]) > MAX_LINE_LENGTH:  # the other lines are no longer than a chunk
            on_error(f"{name}, line {count + 1}: {LINE_TOO_LONG}")
            lines[0], skipping = SKIPPED_LINE, True
        partial = lines.pop()
        skipping = skipping and not lines
        count += len(lines)
        yield lines
    if partial and not is_cut_short(f"{name}, line {count + 1}"):
        yield [partial]


def is_blank_or_comment(line: str) -> bool:
    """Return whether the line holds no data in any format. A "#" without a space may be data."""
    return line.startswith("# ") or not line.strip()
