import pytest

from fpopstream.connectors.reader.cells.numbers import parse_cell


@pytest.mark.parametrize("space", " \x1c\x1d\x1e\x1f")
def test_a_grouped_number_may_have_any_white_space_around_it(space):
    assert parse_cell(f"{space}1,002.5{space}", "point") == 1002.5


@pytest.mark.parametrize(
    "data",
    [
        't,v\n1,"1,234.5"\n2,"2,000,000"\n3,7\n',
        "t;v\n1;1.234,5\n2;2.000.000\n3;7\n",
        "t;v\n1;1\u00a0234,5\n2;2\u202f000\u202f000\n3;7\n",
        "t;v\n1;1'234.5\n2;2'000'000\n3;7\n",
        "t\tv\n1\t1,2345E+03\n2\t2E6\n3\t+7\n",
        "v\n1 234,5\n2 000 000\n7\n",
        "v\n1,234.5\n2,000,000\n7\n",
    ],
)
def test_thousands_separators_and_exponents(values, data):
    assert values(data) == {"v": [1234.5, 2e6, 7]}
