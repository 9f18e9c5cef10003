"""Text to numbered records, as soon as they arrive and in bounded memory."""

import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile

from fpopstream.connectors.core.errors import ConnectorError, OnError

LONGEST_LINE = 1 << 20
POLL = 0.05  # seconds between looks at a quiet source
SAMPLE = 1000  # lines from which a layout is decided, unless they exceed LONGEST_LINE together
SKIPPED = "# skipped"  # holds the place of a line that was too long

Blocks = Iterator[list[str] | None]  # None says that the source is quiet


def split_lines(
    texts: Iterable[str | None], name: str, on_error: OnError, cut: Callable[[str], bool]
) -> Blocks:
    """`cut` is asked about a last line without an end: whether its writer was interrupted."""
    partial, count, skipping = "", 0, False
    for text in texts:
        if text is None:
            yield None
            continue
        lines = text.split("\n")
        lines[0] = SKIPPED if skipping else partial + lines[0]
        if len(lines[0]) > LONGEST_LINE:  # the others are no longer than a chunk
            on_error(f"{name}, line {count + 1}: the line is over 1 MB long")
            lines[0], skipping = SKIPPED, True
        partial = lines.pop()
        skipping = skipping and not lines
        count += len(lines)
        yield lines
    if partial and not cut(f"{name}, line {count + 1}"):
        yield [partial]


def is_remark(line: str) -> bool:
    return line.startswith("# ") or not line.strip()


class Lines:
    """Records that can be looked at before they are taken, with a checksum of those dealt with.

    A ConnectorError met while looking ahead waits until the records before it have been taken.
    """

    def __init__(self, blocks: Blocks) -> None:
        self.ahead: list[str] = []
        self.taken = self.marked = self.checksum = 0
        self.ended = False
        self._blocks = blocks
        self._unmarked: list[str] = []
        self._failure: ConnectorError | None = None

    def read(self) -> bool:
        """Add to `ahead`. False if the source is quiet or has ended."""
        try:
            block = next(self._blocks)
        except StopIteration:
            self.ended = True
            return False
        except ConnectorError as failure:
            self.ended, self._failure = True, failure
            return False
        self.ahead += block or ()
        return block is not None

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def take(self, count: int) -> list[str]:
        lines, self.ahead = self.ahead[:count], self.ahead[count:]
        self.taken += len(lines)
        self._unmarked += lines
        return lines

    def mark(self, number: int) -> None:
        """Extend the checksum over the records taken, up to and including this one."""
        count = number - self.marked
        text = "\n".join([*self._unmarked[:count], ""])
        self.checksum = zlib.crc32(text.encode(errors="surrogatepass"), self.checksum)
        del self._unmarked[:count]
        self.marked = number

    def samples(self, patience: float | None) -> Iterator[tuple[list[str], bool]]:
        """Ever longer views of the first records, each with whether it is the last on offer.

        A short one is offered after `patience` seconds, or for None when the source is quiet.
        """
        since, offered, flowing = None, 0, True
        while True:
            self._pass_remarks()
            sample, size = [], 0
            for line in self.ahead[:SAMPLE]:
                sample.append(line)
                if (size := size + len(line)) > LONGEST_LINE and len(sample) > 3:
                    break
            if self.ended or len(sample) == SAMPLE or len(sample) < len(self.ahead):
                yield sample, True
                return
            if sample and self.taken + len(sample) > offered:
                since = since or time.monotonic()
                if not flowing if patience is None else time.monotonic() - since >= patience:
                    offered = self.taken + len(sample)
                    yield sample, False
            flowing = self.read()

    def _pass_remarks(self) -> None:
        """So that they do not fill a sample. The last few stay, as one may be a header."""
        count = sum(1 for _ in takewhile(is_remark, self.ahead))
        if count > SAMPLE // 10:
            self.take(count - 3)
            self.mark(self.taken)

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Take whatever is there, with the number of its first record."""
        while self.ahead or not self.ended:
            if self.ahead:
                self.mark(self.taken)
                yield self.taken + 1, self.take(len(self.ahead))
            else:
                self.read()
        self.raise_failure()
