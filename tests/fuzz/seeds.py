"""A small example of each form of message and file, and the words that those forms turn on."""

import json
import zlib

T0, T1, T2 = 1740823200, 1740823260, 1740823320
DAY = "2025-03-01"

LINES = [
    text.encode()
    for text in (
        "boiler 21.5",
        "[21.5, 0.3]",
        '{"stream": "a", "time": "2025-03-01T10:00:00Z", "value": 2, "weight": 1, "seq": 7}',
        'cpu\\ 1,host=a\\,b idle=93.2,n=3i,s="x y",up=t 1740823200000000000',
        'cpu,host="a b" a=12ms,b=nan',
        'home/Living room {"t": "10:00:01", "b": {"a": "1.5 GiB"}, "on": true, "x": null}',
        '{"host": "a", "a": 999, "b": "off", "w": 2}',
        '[{"n": "a", "v": 1, "ts": 1740823200}, {"n": "b", "v": 2}]',
        f'[[{T0}, "1"], [{T1}, 2]]',
        "a:21.6,b:41",
        "[10:00:01.5] boiler: Air temp = 21,5 °C; a=1 host=x",
        f"{DAY} 10:00:00,1.5,2",
        f"servers.a.load 250 ms {T0}",
        '# TYPE a gauge\na{z="1, \\"2\\"",host="b"} +Inf 1740823200000 # {id="x"} 1',
        "bridge/status online\nx/a unknown\nx/a 5",
    )
]
EXPOSITIONS = [
    b'# HELP b B.\n# TYPE b histogram\nb_bucket{le="+Inf",host="y"} 3 1740823200000\nb_sum 2',
    b'{"a.b","c d"="\\\\ \\n"} NaN 1740823200.5\n:a:b{} -1e3\n# EOF\n',
    b'a{host="x",} 2 -5 # {trace="1"} 0.5 1740823200\na{host="x"} 999',
]
DOCUMENTS = [
    json.dumps(document, indent=indent).encode()
    for indent in (None, 1)
    for document in (
        [{"t": 1, "v": 2}, {"t": 2, "v": None}],
        {
            "Label": "a",
            "rows": [{"t": T0, "b": {"a": "1"}}, {"t": T1, "d": [{"name": "x", "a": 2}]}],
        },
        {"hourly_units": {"a": "mm"}, "hourly": {"time": [T0, T1], "a": [1, 2], "b": [3, None]}},
        {"result": [{"metric": {"__name__": "a", "host": h}, "values": [[T0, "1"]]} for h in "ab"]},
        [{"target": "a", "datapoints": [[1, T0], [None, T1]]}, {"dps": {T0: 1, T1: 2}}],
        {"series": [{"tags": {"host": "a"}, "columns": ["time", "a"], "values": [[DAY, 5]]}]},
        {"schema": {"fields": [{"name": "t"}, {"name": "a"}]}, "values": [[T0, T1, T2], [1, 2, 3]]},
        [[{"entity_id": "a", "state": "5", "last_changed": DAY}, {"state": "unavailable"}]],
        [["t", "a"], [DAY, "1 ms"], [DAY, "2 s"]],
        {"a": dict.fromkeys(range(10), 1), "index": list(range(10)), "times": [2, 1] * 5},
    )
]
TABLES = [
    b"time,flow\n2025-03-01 10:00,1.5\n2025-03-01 10:01,\n2025-03-01 10:02,-2e1\n",
    b'Export\n\nid;Date;Time;"a";b\n;;;m;s\n'
    b"1;13/01/2025;1:00 PM;1.234,5;NA\n2;14/01/2025;1:00 PM;2,5;3\n",
    b"1740823200 1 2\n1740823201 3 4\n",
    "a\tb\r\n1\t2\r\n".encode("utf-16"),
    "время;поток\nSep-23;1\nOct-23;2\n".encode("cp1251"),
    zlib.compress(b"1\n2\n", wbits=31),
    b"\x93NUMPY\x01\x00\x39\x00{'descr': '<i2', 'fortran_order': False, 'shape': (2,)} \n\1\0\2\0",
    b"t,a,b\n1,900 MiB,5 %\n2,1.5 GiB,undefined\n3,1m30s,999\n",
    b"t,host,a,unit\n1,x,5,ms\n1,y,on,\n2,x,6,s\n2,y,off,\n3,x,7,ms\n3,y,1,V\n",
    b"t,a\n5,1\n2,2\n9,3\n1,4\n7,5\n3,6\n8,7\n4,8\n6,9\n0,1\n12,2\n10,3\n11,4\n",
    b"#YY MM DD hh mm a\n#yr mo dy hr mn degC\n2025 03 01 10 00 MM\n2025 03 01 10 10 999.0\n",
    b"Linux\n\n10:00:00 AM CPU a\n10:00:01 AM all 1\n10:00:02 AM all 2\nAverage: all 1.5\n",
    b"#group,false,true\n#datatype,long,string\n,table,_time,a\n,0,2025-03-01,1\n\n,table,_time,b\n"
    b",1,2025-03-01,2\n",
    b"X,CH1,Start,Increment,\nSequence,Volt,-1e-3,1e-6\n0,1.5,\n1,2.5,\n",
    b"commit,seconds\nab12,5\ncd34,3\nef56,4\nTotal,12\n",
    b"2025/03/01 10:00:00.000 JST, 5 %, 70 MiB\n2025/03/01 10:00:01.000 JST, [N/A], 71 MiB\n",
    b",".join(b"%d" % (k * k % 7) for k in range(40)),
]
WORDS = [
    *(" ms", " GiB", " %", "°C", " K", "/s", "$", "1m30s", "999", "1e999", "1e308", "9" * 40),
    *("unavailable", "NaN", "+Inf", "null", "true", "Total", "Average:", "\\ud800", "\u202e"),
    *("time", "date", "year", "host", "sensor", "unit", "value", "stream", "seq", "index", "build"),
    *('"columns":', '"labels":', '"metric":', '"name":', '"__name__":', '"tags":', "[]", "{}"),
    *(str(T0), f"{T0}000", DAY, "T10:00:00Z", "10:00", " PM", " IST", "Sep-23", "2025-W09"),
    *("# TYPE ", "# EOF", " -> ", ": ", " = ", '="', '"}', "online"),
]
