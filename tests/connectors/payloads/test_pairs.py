import pytest

from fpopstream.connectors.core.errors import BadRecord

BOTH = {"temp": 21.6, "hum": 41}


@pytest.mark.parametrize("sign", [":", "=", ": ", " = ", " : "])
@pytest.mark.parametrize("separator", [",", " ", ", ", ";", "; ", "\t", " | ", "   ", "&", " - "])
@pytest.mark.parametrize("units", [("", ""), ("C", "%"), (" °C", " %")])
def test_any_sign_separator_and_unit(parse, sign, separator, units):
    assert parse(f"temp{sign}21.6{units[0]}{separator}hum{sign}41{units[1]}") == BOTH


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("temp:21.6", {"temp": 21.6}),
        ("temp=48.3'C", {"temp": 48.3}),
        ("----------", {}),
        ("temp=21.6,hum=41,", BOTH),
        ("pump=off hum=41", {"hum": 41}),
        ("temp=nan hum=41", {"temp": None, "hum": 41}),
        ("temp=,hum=41", {"temp": None, "hum": 41}),
        ("temp=ERR hum=41", {"hum": 41}),
        ("value:5,raw:300", {"value": 5, "raw": 300}),
        ('state=on temp=21.6 note="a=1 b" hum=41', BOTH),
        ("Soil moisture: 40 %  Air temp: 21.5", {"Soil moisture": 40, "Air temp": 21.5}),
        ("Soil moisture:40,Air temp:21.5", {"Soil moisture": 40, "Air temp": 21.5}),
        ("Sensor 1: 21.5, Sensor 2: 22", {"Sensor 1": 21.5, "Sensor 2": 22}),
        ("Temp (C): 21.5", {"Temp (C)": 21.5}),
        ("Distance: 12 cm", {"Distance": 0.12}),
        ("Wind: 5 knots, Temp: 21.5 *C", {"Wind": 5, "Temp": 21.5}),
        ("Temp: 21.5°C 70.7°F  Heat index: 21°C 69.8°F", {"Temp": 21.5, "Heat index": 21}),
        ("boiler temp=21.6 hum=41", {"boiler/temp": 21.6, "boiler/hum": 41}),
        ("boiler: temp=21.6 hum=41", {"boiler/temp": 21.6, "boiler/hum": 41}),
        ("home/hall temp: 21.6", {"home/hall/temp": 21.6}),
        ("sensor=a temp=21.6 hum=41", {"a/temp": 21.6, "a/hum": 41}),
        ("node:7,temp:21.6", {"7/temp": 21.6}),
        ("sensor:512,temp:21.6", {"sensor": 512, "temp": 21.6}),
        ("12:00:01.250 -> temp:21.6", {"temp": (21.6, "12:00:01.250")}),
        ("[2025-03-14 12:00:01] temp=21.6", {"temp": (21.6, "2025-03-14 12:00:01")}),
        (
            "2025-03-14 12:00:01,250 a=1 b=2",
            {"a": (1, "2025-03-14 12:00:01,250"), "b": (2, "2025-03-14 12:00:01,250")},
        ),
        ("1741953600 temp=21.6", {"temp": (21.6, 1741953600)}),
        ("temp=21.6 1741953600", {"temp": (21.6, 1741953600)}),
        ("ts=2025-03-14T12:00:01Z took=12ms", {"took": (0.012, "2025-03-14T12:00:01Z")}),
        ("time: 12:00:01, temp: 21.6", {"temp": (21.6, "12:00:01")}),
        ("millis:1500,T:21.6", {"T": (21.6, 1500)}),
        (
            "64 bytes from a: ttl=57 time=9 ms",
            {"64 bytes from a/ttl": 57, "64 bytes from a/time": 0.009},
        ),
    ],
)
def test_lines_of_pairs(parse, line, expected):
    assert parse(line) == expected


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("boiler temp=21.6,hum=41", {"boiler temp": 21.6, "boiler hum": 41}),
        ("host=a temp=21.6", {"host=a temp": 21.6}),
        ("id=3 temp=21.6", {"id=3 temp": 21.6}),
        ("Temp: 21.6", {"Temp:": 21.6}),
        ("Temp: nan", {"Temp:": None}),
        ("db:9100 0.5", {"db:9100": 0.5}),
    ],
)
def test_line_protocol_and_a_topic_with_a_number_come_before_pairs(parse, line, expected):
    assert parse(line) == expected


def test_a_chosen_name_leaves_the_stream_named_for_the_topic(parse):
    assert parse("temp=21.6 hum=41", "hall", value="hum") == {"hall": 41}
    assert parse("unit=b;x=1;y=2", key="unit", channels=("y", "x")) == {"b": (2, 1)}


def test_a_decimal_comma_needs_its_flag(parse):
    with pytest.raises(BadRecord, match="use --decimal comma"):
        parse("temp:21,6;hum:41")
    assert parse("temp:21,6;hum:41", decimal="comma") == BOTH


@pytest.mark.parametrize(
    "line", ["a=1 a=2", "acc:1,2,3", "a:1 b:2 3 4 c:x d:y b:1", "mode=auto", "x;1.5;a:2"]
)
def test_pairs_without_one_meaning_are_refused(parse, line):
    with pytest.raises(BadRecord):
        parse(line)
