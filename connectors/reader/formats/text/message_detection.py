"""Tells a file or pipe of messages from delimited text, by a sample of its lines.

JSON, line protocol, Prometheus samples and `name=value` pairs are plain to see. The hard case is a
topic and a number, because "boiler 21.5" is also a row of two cells, and the "bridge/status online"
above it could be their header. Reading topics as a table would chain them into one stream, and
reading a table as topics would make a stream of every row. So such lines are messages only on
evidence: the topics have slashes, or they recur. A pipe's first lines may not show either yet, and
the decision then waits for more.
"""

import re
from collections import Counter
from itertools import takewhile
from typing import Literal, NamedTuple

from fpopstream.connectors.core.batch import DEFAULT_STREAM
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.text import is_number
from fpopstream.connectors.payloads.exposition import SAMPLE, TYPE_LINE
from fpopstream.connectors.payloads.feed_state import NoNumber
from fpopstream.connectors.payloads.field_names import STATE_WORD
from fpopstream.connectors.payloads.line import parse_line
from fpopstream.connectors.payloads.line_protocol import match_point
from fpopstream.connectors.payloads.number import parse_value
from fpopstream.connectors.payloads.pairs import PAIR, split_pairs
from fpopstream.connectors.payloads.timestamps import LEADING_TIME
from fpopstream.connectors.reader.bytes.json_items import NUMBER
from fpopstream.connectors.reader.cells.kinds import has_data, has_words, kind_of
from fpopstream.connectors.reader.inference.label_columns import CALENDAR_WORD
from fpopstream.connectors.reader.state.context import ReadContext

from .json.records import data_records

NUMBER_ARRAY_START = re.compile(rf"\[\s*{NUMBER}\s*[,\]]")
OBJECT_START = re.compile(r'(\S+\s+)?\{\s*["}]')
# A topic may not start like a number, because that is more likely the first column of a table.
TOPIC_AND_VALUE = re.compile(r'[^-+."\d\s,;][^\s,;]*\s+(\S+|\[.*\])')
TOPIC_AND_WORDS = re.compile(r'[^-+."\d\s,;][^,;|"]*+')
TOPIC_AND_JSON = re.compile(r'(?:[^-+."\d\s,;][^,;\t{]*\s)?(?:\{\s*+["}].*|\[\s*+[-\d\[{"].*\])')
LINE_PROTOCOL_START = re.compile(r'(\\.|[^\s\\])+ (\\.|[^\s\\=,])+=[-+\d."tTfF]', re.ASCII)
STATUS_WORD = re.compile(rf"{STATE_WORD.pattern}|.*[.!]", re.IGNORECASE)
METRIC_NAME = re.compile(r"[^\s./:]++[./:]\S++")  # such as servers.a.load
# A number that belongs to no pair and no name. One of ten digits or more may be the line's time.
BARE_CELL = re.compile(r"^[-+]?\d|[\s,;|][-+]?\d[\d.:]{0,8}+\s*+(?:[,;|\t]|$)")
NUMBER_LIST = re.compile(r"\d++,\d++[.,]|\d++\.\d++,|\S*[^\d\s]\S*,\d++\.\d")
DELIMITER, CELL_BREAK = re.compile(r"[,;\t|]"), re.compile(r"[,;|\s]+")

MAX_UNDECIDED_LINES = 20  # of data on a pipe, after which the reader stops waiting for evidence
PROBE_LENGTH = 200  # lines that are parsed to see what they are
MAX_PROBED_LINE = 1 << 14  # a longer line is no words or pairs
DECIMAL_COMMA = Columns(decimal="comma")  # accepts either mark


class _Line(NamedTuple):
    # "structured" is JSON, line protocol or a sample with labels; "words" is a topic and a value.
    kind: Literal["structured", "pairs", "words", "status", "other"]
    names: tuple[str, ...] = ()  # of the pairs, or the topic
    is_timed: bool = False  # whether a time follows the topic


def looks_like_messages(
    sample: list[str], context: ReadContext, piped: bool, final: bool
) -> bool | None:
    """Return whether the lines are messages or JSON records, or None if a pipe must say more."""
    lines, options = [line for _, line in data_records(sample)], context.columns
    if options.delimiter is not None or options.header is not None:
        return False
    may_wait = piped and not final
    if any(map(TYPE_LINE.fullmatch, sample)):
        return True
    if not lines:
        return False
    if _starts_with_messages(lines, context, piped, has_blank_lines="" in sample):
        return True
    if all(kind_of(line) != "word" for line in lines[-3:]) and not _is_message(lines[-1]):
        return False
    probed = lines if len(lines) <= PROBE_LENGTH else lines[: PROBE_LENGTH - 50] + lines[-50:]
    kinds = list(map(_classify, probed))
    verdict = _judge_by_syntax(probed, kinds, may_wait)
    if any(map(str.isdecimal, options.named)):  # a position chooses a column of a table
        verdict = bool(verdict) and any(line.kind == "structured" for line in kinds)
    elif verdict is False:
        verdict = _judge_by_topics(probed, kinds, context, piped, may_wait)
    if verdict is False and may_wait and _may_be_banner(lines):
        return None
    return verdict


def count_title_lines(sample: list[str]) -> int:
    """Return the number of lines above the first message, unless one may be a broken message."""
    for number, line in data_records(sample):
        if _parses(line) or _classify(line).kind in ("structured", "pairs"):
            return number
        if "{" in line or "}" in line or kind_of(line) != "word":
            return 0
        if any(later.startswith(line.split()[0] + " ") for later in sample[number + 1 :][:50]):
            return number  # a topic that recurs is for the reader to judge
    return 0


def _is_message(line: str) -> bool:
    """Return whether the line starts as JSON or line protocol does, or is a topic and a number."""
    if _is_json(line) or LINE_PROTOCOL_START.match(line):
        return True
    match = TOPIC_AND_VALUE.fullmatch(line)
    return match is not None and (is_number(match[1]) or bool(NUMBER_ARRAY_START.match(match[1])))


def _without_leading_time(line: str) -> str:
    return line[match.end() :] if (match := LEADING_TIME.match(line)) else line


def _is_json(line: str) -> bool:
    return bool(OBJECT_START.match(line) or NUMBER_ARRAY_START.match(line))


def _starts_with_messages(
    lines: list[str], context: ReadContext, piped: bool, has_blank_lines: bool
) -> bool:
    """Recognise the usual case, in which the very first line is a message."""
    first, rest = lines[0], lines[1:]
    if _is_json(first) or first[0] == "{" or (rest and rest[0].startswith('{"')):
        return True
    messages = sum(map(_is_message, rest))
    if LINE_PROTOCOL_START.match(first) and 2 * messages >= len(rest):
        return True
    if context.columns.named or context.columns.decimal:
        return False
    if not context.live:
        # A recording keeps to one format, so "flow 2" above plain numbers is a header.
        return _is_message(first) and 2 * messages >= len(rest)
    # A live feed may mix plain numbers with messages, and may start in the middle of a line.
    if is_number(first):
        has_commas = any("," in line for line in rest)
        return messages > 0 or (piped and not has_blank_lines and not has_commas)
    if _is_message(first):
        numbers = sum(map(is_number, rest)) if piped or messages else 0
        return 2 * (messages + numbers) >= len(rest)
    may_be_fragment = len(first.split()) == 1
    return may_be_fragment and 2 * messages > len(rest) and _is_message(rest[0])


def _classify(line: str) -> _Line:
    body = _without_leading_time(line)
    if body[-1] in "}]" and TOPIC_AND_JSON.fullmatch(body):
        return _Line("structured" if body[-1] == "}" or _parses(body) else "other")
    if len(body) > MAX_PROBED_LINE:
        return _Line("other")
    if SAMPLE.fullmatch(body) or (body[0].isalpha() and match_point(body, DECIMAL_COMMA)):
        return _Line("structured")
    if ("=" in body or ":" in body) and (names := _names_of_pairs(body)):
        return _Line("pairs", names)
    if body is not line or not TOPIC_AND_WORDS.fullmatch(line):
        return _Line("other")
    try:
        readings = parse_line(line, DEFAULT_STREAM, Columns())
    except NoNumber as error:
        return _Line("status" if "/" in error.stream.partition(" ")[0] else "other")
    except BadRecord:
        return _Line("other")
    topic = readings[0].stream if len(readings) == 1 else ""
    if not topic or "\t" in topic or not line.startswith((topic + " ", topic + "\t")):
        return _Line("other")
    return _Line("words", (topic,), readings[0].time is not None)


def _parses(line: str) -> bool:
    try:
        return bool(parse_line(line, DEFAULT_STREAM, Columns()))
    except BadRecord:
        return False


def _names_of_pairs(line: str) -> tuple[str, ...]:
    """Return the names that have numbers, unless the line is rather a row with a note in it."""
    try:
        topic, fields = split_pairs(line, DECIMAL_COMMA) or ("", {})
    except BadRecord:
        return ()
    beside_pairs = PAIR.sub("=", line)
    has_cells = "\t" in topic or (BARE_CELL.search(beside_pairs) and f"{topic}: " not in line)
    if has_cells or any(NUMBER_LIST.match(v) for v in fields.values() if isinstance(v, str)):
        return ()
    return tuple(
        name
        for name, value in fields.items()
        if isinstance(value, float) or parse_value(value, DECIMAL_COMMA) is not None
    )


def _judge_by_syntax(texts: list[str], lines: list[_Line], may_wait: bool) -> bool | None:
    """Judge by JSON and pairs. Settings look like pairs too, but a table follows them."""
    is_title = (a.kind == "other" and not _is_row(b) for a, b in zip(lines, texts, strict=True))
    first = sum(takewhile(bool, is_title))
    counts = Counter(line.kind for line in lines[first:])
    if all(line.kind == "other" for line in lines[-3:]) or 2 * counts["other"] > counts.total():
        return False
    names = Counter(name for line in lines if line.kind == "pairs" for name in line.names)
    has_repeats = names.total() > len(names)
    if counts["structured"]:
        return counts["structured"] > 1 or not counts["other"]
    if 2 * counts["pairs"] < counts.total() - counts["status"] - counts["other"] or not names:
        return False
    if has_repeats or (len(lines[-1].names) > 1 and not counts["other"]):
        return True
    return None if may_wait and lines[-1].kind == "pairs" else not counts["other"]


def _judge_by_topics(
    texts: list[str], lines: list[_Line], context: ReadContext, piped: bool, may_wait: bool
) -> bool | None:
    """Judge lines that are a topic and a value."""
    places = [index for index, line in enumerate(lines) if line.kind == "words"]
    if not places:
        return None if may_wait and lines[-1].kind == "status" else False
    topics = Counter(lines[index].names[0] for index in places)
    others = sum(line.kind == "other" for line in lines[places[0] :])
    if others > len(places) or all(any(map(CALENDAR_WORD.fullmatch, t.split())) for t in topics):
        return False
    has_header = places[0] > 0 and _may_be_header(texts[places[0] - 1], texts[places[0]])
    has_slashes = 2 * sum(n for topic, n in topics.items() if "/" in topic.split()[0]) > len(places)
    has_status = any(line.kind == "status" for line in lines)
    if (has_slashes or has_status) and not has_header:
        return True
    if context.columns.named or context.columns.decimal:
        return False
    if not has_slashes and any(STATUS_WORD.fullmatch(topic.split()[-1]) for topic in topics):
        return False
    # The times of a table's rows tell a label from a status, once there are enough of them.
    is_metric = all(METRIC_NAME.fullmatch(topic) for topic in topics)
    if lines[places[0]].is_timed and not is_metric and not (may_wait and places[0] == 0):
        return False
    if may_wait:
        has_repeats = len(topics) < len(places)
        return has_repeats or (None if len(places) < MAX_UNDECIDED_LINES else not has_header)
    if not 2 <= len(topics) <= len(places) / 2:
        return False
    # Topics of equally many words may be cells, one of which is a status that must not split them.
    word_counts = {len(topic.split()) for topic in topics}
    are_cells = has_header or (len(word_counts) == 1 and word_counts != {1})
    return (context.live and piped) or has_slashes or not are_cells


def _is_row(line: str) -> bool:
    """Return whether the line has a cell of data, besides any time that a log puts first."""
    body = _without_leading_time(line)
    words = CELL_BREAK.split(body)
    return has_data([words[0], words[-1], *DELIMITER.split(body)])


def _may_be_header(line: str, row: str) -> bool:
    words = line.split()
    is_status = "/" in words[0] or STATUS_WORD.fullmatch(words[-1])
    return len(words) == len(row.split()) and not is_status


def _may_be_banner(lines: list[str]) -> bool:
    """Return whether the lines may all be a greeting with a number in it, and not yet data."""
    if len(lines) > MAX_UNDECIDED_LINES or not has_words(CELL_BREAK.split(lines[-1])):
        return False
    if LEADING_TIME.match(lines[-1]):
        return not _is_row(lines[-1])
    untimed = (line for line in lines if _is_row(line) or not LEADING_TIME.match(line))
    shapes = [DELIMITER.findall(line) or len(line.split()) for line in untimed]
    return shapes[-1] not in shapes[:-1]
