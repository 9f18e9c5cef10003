"""Objects give a stream for each numeric field, or the one that the user chose."""

import json

import pytest

from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.payloads.line import parse_line

NOON = "2025-03-14T12:00:00"
METER = json.dumps(
    {
        "Time": NOON,
        "ENERGY": {"TotalStartTime": "2020-01-01T00:00:00", "Power": 117, "Phases": [5, 6]},
        "Wifi": {"Name": "attic", "On": True},
    }
)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"a": 1, "b": {"c": 2, "d": {"e": 3}}}, {"t/a": 1, "t/b.c": 2, "t/b.d.e": 3}),
        ({"a": "1.5", "state": "ON", "on": True, "list": [1, 2]}, {"t/a": 1.5}),
        (
            {"a": "250 ms", "b": "2 KiB", "c": "45%", "hash": "12ab"},
            {"t/a": 0.25, "t/b": 2048, "t/c": 45},
        ),
        ({"a": None, "b": "unavailable", "c": 1}, {"t/a": None, "t/b": None, "t/c": 1}),
        ({"a": 1, "timestamp": 1741953600}, {"t/a": (1, 1741953600)}),
        ({"a": 1, "last_seen": NOON}, {"t/a": (1, NOON)}),
        ({"a": 1, "meta": {"ts": "1741953600000"}}, {"t/a": (1, 1741953600000)}),
        ({"T": 21.5, "uptime": 60, "time": "9 ms"}, {"t/T": 21.5, "t/uptime": 60, "t/time": 0.009}),
        ({"a": 1, "boot_time": 1741953600}, {"t/a": 1}),
        ({"weight": 80, "seq": 4}, {"t/weight": 80}),
        ({"stream": "s", "a": 1}, {"s/a": 1}),
        ({"value": {"a": 1}}, {"t/value.a": 1}),
        ({"value": "21.5", "other": 2}, {"t": 21.5}),
        ({"value": "1.5 GiB"}, {"t": 1.5 * 2**30}),
        ({"value": "unknown"}, {"t": None}),
        ({"value": [1741953600, "0.5"]}, {"t": (0.5, 1741953600)}),
        ({"value": [1741953600, 0.5]}, {"t": (1741953600, 0.5)}),
    ],
    ids=str,
)
def test_the_streams_of_an_object(parse, fields, expected):
    assert parse(json.dumps(fields), "t") == expected


def test_without_a_topic_the_fields_name_the_streams(parse):
    assert parse(METER) == {"ENERGY.Power": (117, NOON)}


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"value": "ENERGY.Power"}, {"plug": (117, NOON)}),
        ({"value": "ENERGY.Phases.1", "time": "none"}, {"plug": 6}),
        ({"value": "ENERGY.Phases", "time": "none"}, {"plug": (5, 6)}),
        ({"value": "ENERGY.Power", "key": "Wifi.Name"}, {"attic": (117, NOON)}),
        ({"key": "Wifi.Name"}, {"attic/ENERGY.Power": (117, NOON)}),
        ({"time": "ENERGY.TotalStartTime"}, {"plug/ENERGY.Power": (117, "2020-01-01T00:00:00")}),
    ],
    ids=str,
)
def test_the_column_flags_take_dotted_paths(parse, columns, expected):
    assert parse(METER, "plug", **columns) == expected


def test_a_key_may_hold_a_dot(parse):
    assert parse('{"pm2.5": {"avg": 7}}', value="pm2.5.avg") == {"default": 7}


def test_a_code_for_a_missing_value_is_matched_before_the_unit_is_converted(parse):
    line = '{"a": "999 ms", "b": "offline", "c": "998 ms"}'
    assert parse(line, missing=("999", "OFFLINE")) == {"a": None, "b": None, "c": 0.998}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('[{"value": 1, "time": 5}, {"value": 2, "time": 6}]', [("t", 1, 5), ("t", 2, 6)]),
        ('[{"a": 1}, {"a": 2}]', [("t/a", 1, None), ("t/a", 2, None)]),
        ('[[1741953600, 1], [1741953660, "2"]]', [("t", 1, 1741953600), ("t", 2, 1741953660)]),
        (f'["{NOON}", 3]', [("t", 3, NOON)]),
    ],
)
def test_an_array_of_objects_or_of_timed_values_is_several_observations(line, expected):
    assert [reading[:3] for reading in parse_line(line, "t", Columns())] == expected


def test_an_array_of_several_series_is_not_chained(parse):
    line = '[{"n": "temp", "v": 21}, {"n": "hum", "v": 40}]'
    with pytest.raises(BadRecord, match='several series; name them with --key-column "n"'):
        parse(line)
    assert parse(line, key="n") == {"temp/v": 21, "hum/v": 40}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"state": "ON"}, 'no field holds a number .the fields are "state"'),
        ({f"f{k}": k for k in range(2049)}, "over 2048 fields"),
        ({"a": {f"f{k}": k for k in range(2049)}}, "over 2048 fields"),
        ({"a" * 5000: {"b": 1}}, "over 4096 characters"),
    ],
    ids=["words", "wide", "wide inside", "long name"],
)
def test_objects_that_are_refused(parse, fields, message):
    with pytest.raises(BadRecord, match=message):
        parse(json.dumps(fields))
