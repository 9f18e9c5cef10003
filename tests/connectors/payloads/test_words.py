import pytest

from fpopstream.connectors.core.errors import BadRecord

NOON = "2025-03-14T12:00:00Z"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("250 ms", {"t": 0.25}),
        ("1.5GiB", {"t": 1.5 * 2**30}),
        ("1m30s", {"t": 90}),
        ("unavailable", {"t": None}),
        ("no data", {"t": None}),
        ("boiler 21.5 °C", {"boiler": 21.5}),
        ("tank 5 m", {"tank": 5}),
        ("boiler unknown", {"boiler": None}),
        ("home/Living room 21.5", {"home/Living room": 21.5}),
        ("home/Room 2/power 1.2 kW", {"home/Room 2/power": 1200}),
        ('home/Room 2 {"a": 1}', {"home/Room 2/a": 1}),
        ('home/Room [2] {"value": 1}', {"home/Room [2]": 1}),
        ("home/Living room [1, 2]", {"home/Living room": (1, 2)}),
        ("[1741953600, 21]", {"t": (1741953600, 21)}),
        ("10001 21", {"10001": 21}),
        ("1234567890 21", {"1234567890": 21}),
        ("10.0.0.7 21", {"10.0.0.7": 21}),
        ("1741953600 21.5", {"t": (21.5, 1741953600)}),
        ("1741953600.25,21.5", {"t": (21.5, 1741953600.25)}),
        (f"{NOON};21.5", {"t": (21.5, NOON)}),
        (f"{NOON},1,2", {"t/1": (1, NOON), "t/2": (2, NOON)}),
        (f"{NOON} boiler 21.5", {"boiler": (21.5, NOON)}),
        (f'{NOON} a/b c {{"value": 1}}', {"a/b c": (1, NOON)}),
        (f"boiler {NOON} 21.5", {"boiler": (21.5, NOON)}),
        ("servers.a.load 0.5 1741953600", {"servers.a.load": (0.5, 1741953600)}),
        ("job:load:5m 0.5 1741953600000", {"job:load:5m": (0.5, 1741953600000)}),
        ("meter 1741953600", {"meter": 1741953600}),
    ],
)
def test_a_value_with_a_topic_a_unit_or_a_time(parse, line, expected):
    assert parse(line, "t") == expected


@pytest.mark.parametrize("line", ["21.5 40.2", "21,5", "1 2 3", "1.5,2.5,3.5", "Room 2 21.5"])
def test_several_numbers_without_one_meaning_are_refused(parse, line):
    with pytest.raises(BadRecord, match="holds several numbers"):
        parse(line)
