"""Cells with units are converted, and words and codes for a missing value are gaps."""

import pytest

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file


def table(*cells, delimiter=","):
    return f"t{delimiter}v\n" + "".join(f"{t}{delimiter}{cell}\n" for t, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "expected", "unit"),
    [
        (["950 ms", "1.25 s", "0", "12.5 ms", "250 µs"], [950, 1250, 0, 12.5, 0.25], "ms"),
        (["1022 MiB", "1.5 GiB", "undefined", "512 MiB"], [1022, 1536, None, 512], "MiB"),
        (["29 %", "31%", "[N/A]", "30.5 %", "28"], [29, 31, None, 30.5, 28], "%"),
        (["950", "1.2 K", "3 Mil", "12"], [950, 1200, 3e6, 12], None),
        (["295.1 K", "295.4 K", "294 K"], [295.1, 295.4, 294], "K"),
        (["800 req/s", "1.5K req/s", "900 req/s"], [800, 1500, 900], "req/s"),
        (["59.5s", "1m2s", "58s"], [59.5, 62, 58], "s"),
        (["$1.50", "-$2.25", "$3"], [1.5, -2.25, 3], "$"),
        (["7 crates", "9 crates", "4 crates"], [7, 9, 4], "crates"),
        (["5m", "5m", "6m", "5m"], [5, 5, 6, 5], "m"),
    ],
)
def test_cells_are_converted_to_their_commonest_unit(values, recording, cells, expected, unit):
    assert values(table(*cells)) == {"v": pytest.approx(expected)}
    assert next(read_file(str(recording), Columns())).units.get("v") == unit


def test_a_unit_may_follow_a_decimal_comma(values):
    assert values(table("1,5 kW", "900,5 W", "2,25 kW", delimiter=";")) == {
        "v": pytest.approx([1.5, 0.9005, 2.25])
    }


def test_a_prefix_may_first_appear_beyond_the_sample(values):
    assert values(table(*["900 MiB"] * 1500, "2 GiB"))["v"][-1] == 2048
    assert values(table(*["900"] * 1500, "1.5 K"))["v"][-1] == 1500


@pytest.mark.parametrize(
    ("cells", "error"),
    [
        (
            ["20 °C", "21 °C", "22 °C", "70 °F"],
            '"70 °F" does not fit the others, which are in "°C"',
        ),
        (["5 ms"] * 9 + ["13"], '"13" does not fit the others'),
        (["1.5", "0.2", "0.0T", "3.5"], '"0.0T" is not a number'),
        (["15", "12", "12.3M", "35"], '"12.3M" is not a number'),
        (["30", "31", "3O", "29"], '"3O" is not a number'),
    ],
)
def test_a_cell_of_doubtful_scale_is_an_error(values, cells, error):
    with pytest.raises(ConnectorError, match=error):
        values(table(*cells))


def test_a_column_of_settings_is_no_signal(values):
    rows = "".join(f"{t},4k,{t % 7}\n" for t in range(20))
    assert list(values("t,block,v\n" + rows)) == ["v"]


def test_a_column_of_units_converts_its_series(values):
    data = "t,v,unit\n1,900,MiB\n2,1.5,GiB\n3,800,MiB\n"
    assert values(data) == {"v": [900, 1536, 800]}


def test_each_series_of_a_long_table_has_its_own_unit(values):
    rows = "".join(f"{t},wait,{t} ms\n{t},used,{t} KiB\n" for t in (5, 6, 7))
    assert values(f"t,metric,v\n{rows}8,wait,1 s\n8,used,1 MiB\n") == {
        "wait": [5, 6, 7, 1000],
        "used": [5, 6, 7, 1024],
    }


@pytest.mark.parametrize(
    "word", ["undefined", "unavailable", "Unknown", "MM", "--", "\\N", "<nil>"]
)
def test_a_word_for_a_missing_value_is_a_gap(values, word):
    assert values(table(5, word, word, word, 6)) == {"v": [5, None, None, None, 6]}


def test_a_column_may_start_with_a_whole_sample_of_such_words(values):
    rows = "".join(f"{t},{t % 7},undefined\n" for t in range(1500))
    assert values(f"t,a,b\n{rows}1500,1,12 ms\n1501,1,1.5 s\n1502,1,9 ms\n")["b"] == [12, 1500, 9]


@pytest.mark.parametrize("data", [table(5, "999.0", "ice", -1, 6), "5\n999\nICE\n-1.0\n6\n"])
def test_the_users_codes_are_gaps(values, data):
    (got,) = values(data, missing=("999", "Ice", "-1")).values()
    assert got == [5, None, None, None, 6]


def test_a_column_of_nothing_but_codes_is_no_stream(values):
    assert values("t,a,b\n1,999,5\n2,999,3\n", missing=("999",)) == {"b": [5, 3]}


def test_a_likely_code_gets_a_warning(values, caplog):
    values(table(*range(985, 1000)))
    assert "--missing" not in caplog.text
    values(table(*range(10, 22), -999, 12))
    assert 'line 14: in column "v", -999 is far from' in caplog.text
    assert "use --missing -999" in caplog.text


def test_skipping_is_not_advised_for_a_column_of_text(values):
    with pytest.raises(ConnectorError, match=r'"on" is not a number$'):
        values(table(*["on", "off"] * 5), value="v")
    with pytest.raises(ConnectorError, match="Use --on-error skip"):
        values(table(1, "on", 2, 3, 4, 5))


@pytest.mark.parametrize("letters", ["ABC", "ABCDF", "ABCDEF"])
def test_codes_that_end_in_a_letter_are_not_quantities(values, letters):
    rows = "".join(f"{k},{k * 7 % 29 + 1}{letters[k % len(letters)]},{k % 4}\n" for k in range(60))
    assert values("time,seat,v\n" + rows) == {"v": [k % 4 for k in range(60)]}
