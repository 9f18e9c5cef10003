"""What the text payload does across messages. `test_line.py` has the formats of single lines."""

import logging
import math

import pytest

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.payloads.text import TextPayload


@pytest.fixture
def stats(caplog):
    caplog.set_level(logging.INFO)
    return IngestStats()


def decode(stats, messages, limit=3, **columns):
    payload, found = TextPayload(Columns(**columns), stats), {}
    waiting = iter([(topic, body.encode()) for topic, body in messages])
    while (batches := payload.decode(waiting, limit)) or payload.pending:
        assert sum(map(len, batches)) <= limit
        for batch in batches:
            for stream, value in zip(batch.streams, batch.values.tolist(), strict=True):
                found.setdefault(stream, []).append(None if math.isnan(value) else value)
    return found


def test_a_status_is_counted_each_time_and_logged_once(stats, caplog):
    messages = [("state", "online"), ("config", '{"name": "plug"}'), ("power", "5")] * 50
    assert decode(stats, messages) == {"power": [5] * 50}
    assert (stats.bad, len(caplog.records)) == (100, 2)


def test_a_word_for_a_missing_value_opens_no_stream_but_keeps_its_index(stats):
    messages = [("door", "unknown"), *[("power", word) for word in ("unknown", "?", "5", "-")]]
    assert decode(stats, messages, limit=1) == {"power": [None, None, 5, None]}


def test_a_word_in_a_numeric_field_is_bad_and_costs_only_that_field(stats, caplog):
    messages = [("t", "a=1 b=2"), ("t", "a=ERR b=3")]
    assert decode(stats, messages) == {"t/a": [1], "t/b": [2, 3]}
    assert stats.bad == 1
    assert 'in the field "a", "ERR" is not a number' in caplog.text


def test_a_label_that_changes_within_a_stream_is_pointed_out(stats, caplog):
    messages = [("t", f'{{"sensor": "{name}", "a": 1}}') for name in "pqpq"]
    assert decode(stats, messages) == {"t/a": [1] * 4}
    assert caplog.text.count("use --key-column sensor") == 1
    assert decode(stats, messages, key="sensor") == {"p/a": [1, 1], "q/a": [1, 1]}


@pytest.mark.parametrize("body", ['{\n  "a": 1,\n  "b": 2\n}\n', '{"a": 1,\r\n "b": 2}'])
def test_indented_json_is_one_line(stats, body):
    assert decode(stats, [("t", body)]) == {"t/a": [1], "t/b": [2]}
