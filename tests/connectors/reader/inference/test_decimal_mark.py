"""A comma may be a decimal mark, a thousands separator or the delimiter."""

import pytest

from fpopstream.connectors.core.errors import ConnectorError


@pytest.mark.parametrize(
    ("data", "flag", "choices"),
    [
        (
            "t;v\n1;1,234\n2;2,500\n",
            "--decimal",
            [({"decimal": "comma"}, [[1.234, 2.5]]), ({"decimal": "point"}, [[1234, 2500]])],
        ),
        (
            "20,5\n23,1\n21,7\n",
            "--delimiter comma",
            [
                ({"decimal": "comma"}, [[20.5, 23.1, 21.7]]),
                ({"delimiter": ","}, [[20, 23, 21], [5, 1, 7]]),
            ],
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(values, data, flag, choices):
    with pytest.raises(ConnectorError, match=flag):
        values(data)
    for options, expected in choices:
        assert list(values(data, **options).values()) == expected


def test_the_decimal_mark_may_show_only_late(values):
    assert values("t;v\n" + "1;7\n" * 100_000 + "2;7,5\n")["v"][-2:] == [7, 7.5]


@pytest.mark.parametrize(("first", "warned"), [(20, True), (1, False)])
def test_a_few_rows_that_may_be_decimal_commas_are_warned_of(values, caplog, first, warned):
    assert [*values(f"{first},5\n{first + 1},3\n{first + 2},7\n").values()] == [[5, 3, 7]]
    assert ("use --decimal comma" in caplog.text) == warned
