"""The labels that tell the series in a JSON document apart."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from fpopstream.connectors.payloads.exposition import series_name
from fpopstream.connectors.payloads.field_names import MAX_NAME_LENGTH, is_label_name, plain_words
from fpopstream.connectors.reader.cells.kinds import kind_of

from .columns import encodable

# Fields that name a series, the best first. Any other name of a label comes after these.
NAME_FIELDS = ("entity id", "target", "label", "name", "metric", "alias", "key", "command")
LABEL_SET = re.compile(r"metric|labels|tags|dimensions")  # fields that hold an object of labels
METRIC_NAME = "__name__"  # the label that stands before the braces
MAX_LABEL_DEPTH = 3  # below a list's element, at which a field may still tell it from the others


class ListItem(NamedTuple):
    """A step into a list. `item` is the element, or its first row."""

    position: int
    item: Any


Step = str | ListItem  # a key, or an element of a list


def label_of(node: dict[str, Any]) -> str:
    """Return the name that an object gives to what it holds, as `name{label="value"}`, or ""."""
    names: dict[str, tuple[int, str]] = {}  # the rank and the text, by field
    labels: dict[str, str] = {}
    for key, item in node.items():
        if type(item) is str and item:
            if (rank := _name_rank(key)) is not None and kind_of(item) != "time":
                names[key] = rank, item
        elif type(item) is int and key != "id" and _name_rank(key) == len(NAME_FIELDS):
            names[key] = len(NAME_FIELDS), str(item)
        elif type(item) is dict and LABEL_SET.fullmatch(key.lower()):
            labels |= {name: str(text) for name, text in item.items() if type(text) in (str, int)}
    best = min(names, key=lambda key: names[key][0], default=None)
    name = labels.pop(METRIC_NAME, None) or (names[best][1] if best else "")
    for key, (rank, text) in names.items():
        if key != best and rank == len(NAME_FIELDS) and plain_words(key) != "id":
            labels[key] = text
    labels = {label: text for label, text in labels.items() if text != name}
    return encodable(series_name(name, labels)[:MAX_NAME_LENGTH])


def join_labels(*labels: str) -> str:
    return "/".join(filter(None, labels))


def distinguishing_fields(items: Sequence[Any], labels_only: bool) -> list[str] | None:
    """Return a different text for each item, from the nested fields that differ, or None."""
    leaves = [_text_leaves(item, "", MAX_LABEL_DEPTH) for item in items]
    varying = [
        path
        for path in leaves[0]
        if (is_label_name(path) or not labels_only)
        and any(other.get(path) != leaves[0][path] for other in leaves)
    ]
    varying.sort(key=lambda path: (plain_words(path) == "id", not is_label_name(path)))
    for paths in (*([path] for path in varying), varying):
        texts = [encodable(join_labels(*(own.get(p, "") for p in paths))) for own in leaves]
        if paths and len(set(texts)) == len(items):
            return texts
    return None


def _text_leaves(node: Any, prefix: str, depth: int) -> dict[str, str]:
    if type(node) is list and len(node) == 1:
        node = node[0]
    leaves: dict[str, str] = {}
    for key, item in node.items() if type(node) is dict and depth else ():
        if (type(item) is str and kind_of(item) != "time") or (
            type(item) is int and is_label_name(key)
        ):
            leaves[prefix + key] = str(item)
        else:
            leaves |= _text_leaves(item, f"{prefix}{key}.", depth - 1)
    return leaves


@lru_cache(4096)
def _name_rank(key: str) -> int | None:
    words = plain_words(key[-64:])
    if words in NAME_FIELDS:
        return NAME_FIELDS.index(words)
    return len(NAME_FIELDS) if is_label_name(key) else None
