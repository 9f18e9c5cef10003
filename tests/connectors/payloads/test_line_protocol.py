import pytest

from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.payloads.text import parse_line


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
