import pytest

from fpopstream.connectors.core.errors import BadRecord


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('load{job="node"} 0.5', {'load{job="node"}': 0.5}),
        ('load{z="1",a="2"} 1e3 1741953600000', {'load{a="2",z="1"}': (1000, 1741953600000)}),
        ('load { z = "1", a = "2", } 3', {'load{a="2",z="1"}': 3}),
        ('up{path="a b,c=d} 1"} 0 1520879607.789', {'up{path="a b,c=d} 1"}': (0, 1520879607.789)}),
        (r'up{e="say \"hi\"\n",d="C:\\x"} 1', {r'up{d="C:\\x",e="say \"hi\"\n"}': 1}),
        ("up{} 1", {"up": 1}),
        ('{"my.metric", "a b"="c"} 1', {'my.metric{"a b"="c"}': 1}),
        ('wait_bucket{le="+Inf"} 7 # {trace="x"} 0.5', {'wait_bucket{le="+Inf"}': 7}),
        ('hits_total 7 # {trace="x"} 0.5', {"hits_total": 7}),
        ('ratio{a="b"} NaN', {'ratio{a="b"}': None}),
        ('ratio{a="b"} +Inf -3982045', {'ratio{a="b"}': (None, -3982045)}),
        ("ratio -Inf", {"ratio": None}),
        ("# TYPE load gauge", {}),
    ],
)
def test_a_sample_is_named_for_its_series(parse, line, expected):
    assert parse(line) == expected


def test_the_column_flags_choose_a_metric_and_a_label(parse):
    line = 'load{host="a",job="node"} 0.5'
    assert parse(line, key="host") == {"a/load": 0.5}
    assert parse(line, key="host", value="load") == {"a": 0.5}
    with pytest.raises(BadRecord, match='the metric is "load", not "up"'):
        parse(line, value="up")
