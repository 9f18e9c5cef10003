import pytest

from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.payloads.line import parse_line


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "cpu,host=a idle=93.2 1740823200000000000",
            [("cpu,host=a idle", 93.2, 1740823200000000000)],
        ),
        ("cpu,z=1,a=2 x=-3i,y=4u", [("cpu,a=2,z=1 x", -3, None), ("cpu,a=2,z=1 y", 4, None)]),
        (r'm note="a, b=1 \"c\" ",up=true,x=1e3 -5', [("m x", 1000, -5)]),
        (
            r"my\ disk,path=C\,D\=E free\ space=.5",
            [(r"my\ disk,path=C\,D\=E free\ space", 0.5, None)],
        ),
        ('log text="no numbers"', []),
        (r"net,if=Ethernet\ [2] rx=1", [(r"net,if=Ethernet\ [2] rx", 1, None)]),
        (r"disk,vol=Volume\ {ab} free=1 7", [(r"disk,vol=Volume\ {ab} free", 1, 7)]),
        ("[m] [x]=1", [("[m] [x]", 1, None)]),
    ],
)
def test_line_protocol_gives_a_stream_per_series_and_numeric_field(line, expected):
    assert [reading[:3] for reading in parse_line(line, "topic", Columns())] == expected


def test_a_tag_may_be_quoted(parse):
    assert parse('cpu,z=1,host="a b,c" idle=1') == {'cpu,host="a b,c",z=1 idle': 1}


def test_a_field_may_have_a_unit_or_be_missing(parse):
    assert parse("web took=12ms,size=nan") == {"web took": 0.012, "web size": None}


@pytest.mark.parametrize(
    "line", [r"cpu,host=a\ b x=1,y=2", 'cpu,host="a b" x=1,y=2', 'cpu host="a b",x=1,y=2']
)
def test_the_key_column_is_a_tag_or_a_field(parse, line):
    assert parse(line, key="host") == {"a b/x": 1, "a b/y": 2}
    assert parse(line, key="host", value="y") == {"a b": 2}
    assert parse(line, key="host", channels=("y", "x")) == {"a b": (2, 1)}


def test_a_key_column_that_is_absent_is_an_error(parse):
    with pytest.raises(BadRecord, match=r'no tag "site" \(the tags are "host"'):
        parse("cpu,host=a x=1", key="site")
