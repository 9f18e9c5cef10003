"""Signals, times and keys are found without flags, and can be chosen with them."""

import pytest


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("id,temp\n1,20\n2,25\n3,21\n", {"temp": [20, 25, 21]}),
        ("1,20\n2,25\n3,21\n", {"default": [20, 25, 21]}),
        ("k,v\n1700000000,5\n1700000060,9\n", {"v": [5, 9]}),
        ("k,v\n0.0,5\n0.5,9\n1.0,2\n", {"v": [5, 9, 2]}),
        ("time,sent,v\n1,1700000000123,5\n2,1700000000456,9\n", {"v": [5, 9]}),
        ("time,v\n1,1000000001\n2,1000000002\n", {"v": [1000000001, 1000000002]}),
        ("timestamp,seconds\n1,5\n2,3\n3,8\n", {"seconds": [5, 3, 8]}),
        ("year,month,rain\n2024,11,5\n2024,12,9\n2025,1,2\n", {"rain": [5, 9, 2]}),
        ("time;temp;status\n1;20,5;0\n2;21;0\n", {"temp": [20.5, 21], "status": [0, 0]}),
        ("t,a,b,note\n1,,5,ok\n2,3,7,\n", {"a": [None, 3], "b": [5, 7]}),
        ("t,a,a\n1,2,5\n2,9,1\n", {"a 2": [2, 9], "a 3": [5, 1]}),
        ("timestamp,101\n2024-01-01,0\n2024-01-02,4\n", {"101": [0, 4]}),
        (",0\n0,5\n1,6\n2,7\n", {"0": [5, 6, 7]}),
        ("0,1\n5.5,2.5\n3.5,1.5\n6.5,9.5\n", {"0": [5.5, 3.5, 6.5], "1": [2.5, 1.5, 9.5]}),
        ("#N/A\n5\n6\n", {"default": [None, 5, 6]}),
        ("v\n\n5\n6\n", {"v": [None, 5, 6]}),
        ("t,v\n13/01/2025,N/A\n14/01/2025,5\n", {"v": [None, 5]}),
        ("t,v\n,\n2,5\n", {"v": [None, 5]}),
        ("#,value\n1,5\n2,9\n", {"value": [5, 9]}),
        ('"a" "b"\n"1" 5 2\n"2" 9 1\n"3" 4 8\n', {"a": [5, 9, 4], "b": [2, 1, 8]}),
        ("time  oil temp\n1     5\n2     9\n", {"oil temp": [5, 9]}),
        ('t,"flow\n(l/s)"\n1,5\n2,9\n', {"flow (l/s)": [5, 9]}),
        ("Pump, east\n13.01.2025 10:00;17,3\n13.01.2025 11:00;4,6\n", {"default": [17.3, 4.6]}),
        ("1 17,3\n2 4,6\n3 9,1\n", {"default": [17.3, 4.6, 9.1]}),
        ("t,sensor_id,v\n1,7,5\n2,7,9\n", {"v": [5, 9]}),
        ("name,v\na,1\nb,2\nc,3\n", {"v": [1, 2, 3]}),
        ("t,,v\n1,3,5\n2,1,6\n3,2,4\n", {"2": [3, 1, 2], "v": [5, 6, 4]}),
        ("t,index\n1,7\n2,9\n3,4\n", {"index": [7, 9, 4]}),
        ("name,v\nPump 100,5\nPump 101,9\n", {"v": [5, 9]}),
    ],
)
def test_the_signals_are_found_without_flags(values, data, expected):
    assert values(data) == expected


def test_the_choice_is_announced(values, caplog):
    values("id,Time,temp,note\n1,10:00,20,ok\n2,10:01,25,ok\n")
    (message,) = caplog.messages
    assert message.endswith(
        'taking column "temp" as the signal, and "Time" as the time; '
        'ignoring "id" (a row counter or id), "note" (text such as "ok")'
    )


def test_a_column_that_starts_late_is_not_lost(values, caplog):
    assert values("t,a,b\n" + "1,5,\n" * 1500 + "2,6,7\n")["b"] == [7]
    assert 'line 1502: column "b" has its first number' in caplog.text


@pytest.mark.parametrize(
    "data",
    [
        "at,pump,Flow,n\n1,a,5,2\n2,b,6,1\n3.5,a,7,3\n",
        '{"at":1,"pump":"a","flow":5,"n":2}\n{"at":2,"pump":"b","flow":6,"n":1}\n'
        '{"at":3.5,"pump":"a","flow":7,"n":3}\n',
    ],
)
def test_columns_are_chosen_by_name(read, data):
    assert read(data, value="flow", time="at", key="pump", weight="n") == {
        "a": ([5, 7], [1, 3.5], [2, 3]),
        "b": ([6], [2], [1]),
    }
