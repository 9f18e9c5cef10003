import pytest

from fpopstream.connectors.core.parsing.units import base_unit, conversion_factor, split_quantity


@pytest.mark.parametrize(
    ("text", "target", "expected"),
    [
        ("1.5 s", "ms", 1500),
        ("250µs", "ms", 0.25),
        ("2 mins", "s", 120),
        ("2m", "s", 120),
        ("2m", "mm", 2000),
        ("1m30.5s", "s", 90.5),
        ("1.25 GiB", "MiB", 1280),
        ("1.25Gi", "Mi", 1280),
        ("3 kB", "B", 3000),
        ("16 Mbps", "MB/s", 2),
        ("1.2 K", "", 1200),
        ("295.1 K", "K", 295.1),
        ("3 Mil", "K", 3000),
        ("1.2K req/s", "req/s", 1200),
        ("1.2 kreq/s", "req/s", 1200),
        ("-$1.5K", "$", -1500),
        ("1e3 mV", "V", 1),
        ("29 %", "%", 29),
        ("12 µg/m3", "mg/m3", 0.012),
        ("7 widgets", "widgets", 7),
    ],
)
def test_a_quantity_converts_to_another_prefix(text, target, expected):
    number, unit = split_quantity(text)
    assert float(number) * conversion_factor(unit, target) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("unit", "target"), [("°C", "°F"), ("mph", "kph"), ("ms", "MB"), ("ms", ""), ("min", "in")]
)
def test_different_quantities_do_not_convert(unit, target):
    assert conversion_factor(unit, target) is None


@pytest.mark.parametrize("text", ["12", "1e5", "ms", "5f3a9c", "2025-03-14", "12:30 PM", "1 2", ""])
def test_other_text_is_no_quantity(text):
    assert split_quantity(text) is None


def test_the_base_unit_has_no_prefix():
    assert [base_unit(unit) for unit in ("ms", "KiB/s", "K", "%")] == [
        ("s", 1e-3),
        ("B/s", 1024),
        ("K", 1),
        ("%", 1),
    ]
