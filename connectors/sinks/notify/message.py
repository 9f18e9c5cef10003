"""One notification for one or more results: a sentence, or a digest of bounded length."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

from fpopstream.connectors.core.destination import Delivery
from fpopstream.connectors.sinks.wording.sentence import headline, sentence

MAX_LINES = 10
MAX_TITLE_NAME_LENGTH = 80
URGENT_KINDS = ("silent", "detected")  # a digest that cannot list all results prefers these
NOUNS = {
    "detected": ("change", "changes"),
    "silent": ("silent stream", "silent streams"),
    "retracted": ("false alarm", "false alarms"),
    "resumed": ("resumed stream", "resumed streams"),
    "moved": ("revised change", "revised changes"),
    "confirmed": ("confirmed change", "confirmed changes"),
    "segmentation": ("summary", "summaries"),
}


class Message(NamedTuple):
    title: str
    body: str
    severity: Literal["info", "warning"]


def compose(deliveries: Sequence[Delivery], max_length: int) -> Message:
    """The body has at most `max_length` characters, and can be read without the title."""
    kinds = [delivery.fields()["kind"] for delivery in deliveries]
    severity: Literal["info", "warning"] = "warning" if set(kinds) & set(URGENT_KINDS) else "info"
    if len(deliveries) == 1:
        title = headline(kinds[0], deliveries[0].stream, MAX_TITLE_NAME_LENGTH)
        body = _line(deliveries[0])
        if len(body) > max_length:  # a link that is cut short is of no use
            body = _shorten(sentence(deliveries[0]), max_length)
        return Message(title, body, severity)
    ranked = sorted(range(len(kinds)), key=lambda place: kinds[place] not in URGENT_KINDS)
    for count in range(min(len(ranked), MAX_LINES), -1, -1):
        lines = [_line(deliveries[place]) for place in sorted(ranked[:count])]
        if rest := [kinds[place] for place in ranked[count:]]:
            lines.append(f"{'Also' if lines else 'There are'} {_tally(rest)}.")
        if len(body := "\n".join(lines)) <= max_length:
            break
    return Message(_tally(kinds), _shorten(body, max_length), severity)


def _line(delivery: Delivery) -> str:
    return f"{sentence(delivery)} {delivery.link}".rstrip()


def _tally(kinds: Sequence[str]) -> str:
    counts = Counter(kinds)
    return ", ".join(
        f"{counts[kind]:,} {nouns[counts[kind] > 1]}"
        for kind, nouns in NOUNS.items()
        if kind in counts
    )


def _shorten(text: str, max_length: int) -> str:
    return text if len(text) <= max_length else text[: max_length - 1] + "…"
