"""Splits text into lines of bounded length."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

from fpopstream._internal import count_lines
from fpopstream.connectors.core.errors import OnError

MAX_LINE_LENGTH = 1 << 20
LINE_TOO_LONG = "the line is over 1 MB long; if it is one series, put each value on its own line"
SKIPPED_LINE = "# skipped"  # replaces an overlong line, so that later lines keep their numbers

MAX_SOUGHT_LINES = 8  # For more, making a string of each line is quicker than a search for each.

RecordLists = Iterator[Sequence[str] | None]  # None means that the input is idle


class Lines(Sequence[str]):
    """Whole lines, as one piece of UTF-8. They become strings only if they are asked for."""

    def __init__(self, text: str) -> None:
        self.data = text.encode(errors="surrogatepass")
        self._text, self._count = text, count_lines(self.data)

    @staticmethod
    def of(lines: Sequence[str]) -> "Lines":
        return lines if isinstance(lines, Lines) else Lines("\n".join([*lines, ""]))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        if index == 0:
            return self._text[: self._text.index("\n")]
        if index in (-1, self._count - 1):
            return self._text[self._text.rfind("\n", 0, -1) + 1 : -1]
        return self._strings[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._strings)

    def has_any(self, sought: set[str]) -> bool:
        if len(sought) > MAX_SOUGHT_LINES:
            return not sought.isdisjoint(self)
        return self[0] in sought or any(f"\n{line}\n" in self._text for line in sought)

    @cached_property
    def _strings(self) -> list[str]:
        return self._text.split("\n")[:-1]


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
        end = text.rfind("\n") + 1
        if end and not skipping and len(partial) + end <= MAX_LINE_LENGTH:
            whole, partial = Lines(partial + text[:end]), text[end:]
            count += len(whole)
            yield whole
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
