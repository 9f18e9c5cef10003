"""The same two series, in each of the shapes that JSON gives them."""

import json

import pandas
import pytest

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file
from fpopstream.connectors.reader.bytes import json_items, stream

A = [1.5, 2.25, 0.5, 3.5, 1.25, 2.5, 0.75, 3.25, 1.75, 2.75, 0.25, 3.75]
B = [100 - 3 * value for value in A]
EPOCHS = [1741932000 + 60 * k for k in range(len(A))]
MILLIS = [1000 * epoch for epoch in EPOCHS]
DATES = [f"2025-03-14T06:{k:02}:00Z" for k in range(len(A))]
FRAME = pandas.DataFrame({"a": A, "b": B}, pandas.to_datetime(DATES).rename("time"))


def rows(make, times=DATES):
    return [make(*cells) for cells in zip(times, A, B, strict=True)]


def pairs(values, times=EPOCHS):
    return [list(pair) for pair in zip(times, values, strict=True)]


def each(make):
    return [make("a", A), make("b", B)]


def frame(name, values):
    fields = [{"name": "Time", "type": "time"}, {"name": "Value", "labels": {"host": name}}]
    return {"schema": {"refId": "A", "fields": fields}, "data": {"values": [MILLIS, values]}}


def history(name, values):
    states = [{"state": str(v), "last_changed": t} for t, v in zip(DATES, values, strict=True)]
    states[0] |= {"entity_id": name, "attributes": {"unit_of_measurement": "W", "max": 5}}
    return states


def matrix(name, values, times=EPOCHS):
    labels = {"job": "node", "__name__": "load", "host": name}
    return {"metric": labels, "values": pairs(map(str, values), times)}


LOADS = 'load{host="a",job="node"}', 'load{host="b",job="node"}'
# The document, the names of its streams, and their times.
SHAPES = {
    "nested fields": (
        rows(lambda t, a, b: {"t": t, "x": {"a": a, "y": {"b": b}}}),
        ("x.a", "x.y.b"),
        DATES,
    ),
    "rows under a key": (
        {
            "channel": {"id": 1, "name": "x"},
            "feeds": rows(lambda t, a, b: {"created_at": t, "a": str(a), "b": str(b)}),
        },
        ("a", "b"),
        DATES,
    ),
    "labelled rows": (
        {
            "Label": "CPU",
            "Datapoints": rows(
                lambda t, a, b: {"Timestamp": t, "Min": a, "Max": b, "Unit": "Percent"}
            ),
        },
        ("CPU/Min", "CPU/Max"),
        DATES,
    ),
    "features": (
        {
            "bbox": [1, 2, 3, 4],
            "features": rows(
                lambda t, a, b: {
                    "properties": {"time": t, "a": a, "b": b},
                    "geometry": {"coordinates": [a, b]},
                },
                MILLIS,
            ),
        },
        ("properties.a", "properties.b"),
        MILLIS,
    ),
    "search hits": (
        {
            "took": 3,
            "hits": {
                "total": {"value": 12},
                "hits": rows(
                    lambda t, a, b: {"_source": {"@timestamp": t, "a": a, "b": b}, "sort": [1]}
                ),
            },
        },
        ("_source.a", "_source.b"),
        DATES,
    ),
    "buckets in buckets": (
        {
            "hosts": {
                "buckets": each(
                    lambda n, v: {
                        "key": n,
                        "doc_count": 12,
                        "h": {
                            "buckets": [
                                {"key": t, "avg": {"value": x}} for t, x in pairs(v, MILLIS)
                            ]
                        },
                    }
                )
            }
        },
        ("a", "b"),
        MILLIS,
    ),
    "named objects in rows": (
        rows(
            lambda t, a, b: {
                "time": t,
                "disk": [{"device": "sda", "r": a}, {"device": "sdb", "r": b}],
            }
        ),
        ("disk.sda.r", "disk.sdb.r"),
        DATES,
    ),
    "parallel arrays": (
        {"latitude": 52.5, "hourly": {"time": DATES, "a": A, "b": B}},
        ("a", "b"),
        DATES,
    ),
    "parallel arrays at the top": ({"a": A, "b": B, "timestamps": EPOCHS}, ("a", "b"), EPOCHS),
    "parallel arrays under labels": (
        {
            "Results": each(
                lambda n, v: {"Id": "m" + n, "Label": n, "Timestamps": DATES, "Values": v}
            )
        },
        ("a", "b"),
        DATES,
    ),
    "times above the values": (
        {"result": [{"timestamp": EPOCHS, "indicators": {"quote": [{"a": A, "b": B}]}}]},
        ("a", "b"),
        EPOCHS,
    ),
    "chart data": (
        {"labels": DATES, "datasets": each(lambda n, v: {"label": n, "data": v})},
        ("a", "b"),
        DATES,
    ),
    "data frames": (
        {"results": {"A": {"frames": each(frame)}}},
        ('Value{host="a"}', 'Value{host="b"}'),
        MILLIS,
    ),
    "columns as objects": (
        {
            "fields": [
                {"name": "Time", "values": MILLIS},
                *each(lambda n, v: {"name": n, "values": v}),
            ]
        },
        ("a", "b"),
        MILLIS,
    ),
    "range query": ({"status": "success", "data": {"result": each(matrix)}}, LOADS, EPOCHS),
    "value first": (
        each(
            lambda n, v: {
                "target": n,
                "tags": {"name": n},
                "datapoints": [p[::-1] for p in pairs(v)],
            }
        ),
        ("a", "b"),
        EPOCHS,
    ),
    "pairs under keys": ({"a": pairs(A, MILLIS), "b": pairs(B, MILLIS)}, ("a", "b"), MILLIS),
    "pairs under one label": ({"name": "x", "a": pairs(A), "b": pairs(B)}, ("x/a", "x/b"), EPOCHS),
    "a dated list beside the series": (
        {"notes": [{"id": k, "date": DATES[k]} for k in range(4)], "a": A, "b": B},
        ("a", "b"),
        [None] * 12,
    ),
    "names and cells": (
        {
            "results": [
                {
                    "statement_id": 0,
                    "series": each(
                        lambda n, v: {
                            "name": "cpu",
                            "tags": {"host": n},
                            "columns": ["time", "mean"],
                            "values": pairs(v, DATES),
                        }
                    ),
                }
            ]
        },
        ('cpu{host="a"}/mean', 'cpu{host="b"}/mean'),
        DATES,
    ),
    "a header row": (
        [["time", "a", "b"], *rows(lambda *cells: list(map(str, cells)))],
        ("a", "b"),
        DATES,
    ),
    "a header row under a key": (
        {"values": [["time", "a", "b"], *rows(lambda *cells: cells)]},
        ("a", "b"),
        DATES,
    ),
    "lists of rows": ([*each(history), history("door", ["on"] * 12)], ("a", "b"), DATES),
    "lists of rows without labels": (
        each(lambda n, v: [{"time": t, "x": x} for t, x in pairs(v)]),
        ("1/x", "2/x"),
        EPOCHS,
    ),
    "rows under names": (
        {
            "a": [{"ts": t, "value": x} for t, x in pairs(A)],
            "b": [{"ts": t, "value": x} for t, x in pairs(B)],
        },
        ("a", "b"),
        EPOCHS,
    ),
    "a label further down": (
        each(lambda n, v: {"info": {"kind": "x", "site": n}, "points": pairs(v)}),
        ("a", "b"),
        EPOCHS,
    ),
    "values by time": (each(lambda n, v: {"metric": n, "dps": dict(pairs(v))}), ("a", "b"), EPOCHS),
    "rows by time": (
        {"Series": {t: {"a": a, "b": b} for t, a, b in rows(lambda *c: c)}},
        ("a", "b"),
        DATES,
    ),
    "days that hold hours": (
        {
            "days": [
                {
                    "date": "2025-03-14",
                    "max": 9,
                    "hours": rows(lambda t, a, b: {"time": t, "a": a, "b": b})[k : k + 6],
                }
                for k in (0, 6)
            ]
        },
        ("a", "b"),
        DATES,
    ),
    "pairs from time zero": (
        {"series": each(lambda n, v: {"name": n, "data": pairs(v, range(12))})},
        ("a", "b"),
        list(range(12)),
    ),
    "a list for each column": ([EPOCHS, A, B], ("2", "3"), EPOCHS),
    "an index beside the rows": (
        {"columns": ["a", "b"], "index": list(range(12)), "data": pairs(B, A)},
        ("a", "b"),
        [None] * 12,
    ),
    "measured times": ({"times": A, "memory": B}, ("times", "memory"), [None] * 12),
    "arrays without times": ({"size": [3, 4], "a": A, "b": B}, ("a", "b"), [None] * 12),
    "named runs": (
        {"results": each(lambda n, v: {"command": n, "mean": 2, "data": v})},
        ("a", "b"),
        [None] * 12,
    ),
    **{
        f"pandas {orient}": (
            json.loads(FRAME.to_json(orient=orient, date_format="iso", date_unit="s")),
            ("a", "b"),
            DATES,
        )
        for orient in ("split", "columns", "index")
    },
    "pandas table": (
        {
            "schema": {"fields": [{"name": n} for n in ("time", "a", "b")]},
            "data": rows(lambda t, a, b: {"time": t, "a": a, "b": b}),
        },
        ("a", "b"),
        DATES,
    ),
}


def expected(names, times):
    return {name: (values, times, [1] * 12) for name, values in zip(names, (A, B), strict=True)}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_both_series(read, shape, indent):
    document, names, times = SHAPES[shape]
    assert read(json.dumps(document, indent=indent)) == expected(names, times)


@pytest.mark.parametrize("between", ["", "\n", ",\n"])
@pytest.mark.parametrize("indent", [None, 1])
def test_successive_documents_continue_their_series(read, between, indent):
    results = (
        [matrix(n, v[k : k + 4], EPOCHS[k : k + 4]) for n, v in (("a", A), ("b", B))]
        for k in (0, 4, 8)
    )
    text = between.join(json.dumps({"data": {"result": r}}, indent=indent) for r in results)
    assert read(text) == expected(LOADS, EPOCHS)


def test_answers_of_one_instant_each_make_series(read):
    def answer(epoch, a, b):
        result = [{"metric": {"job": n}, "value": [epoch, str(v)]} for n, v in (("a", a), ("b", b))]
        return json.dumps({"status": "success", "data": {"result": result}})

    assert read("\n".join(rows(answer, EPOCHS))) == expected(('{job="a"}', '{job="b"}'), EPOCHS)


def test_documents_over_the_same_times_are_not_chained(read):
    documents = each(
        lambda n, v: {"channel": {"name": n}, "feeds": [{"time": t, "x": x} for t, x in pairs(v)]}
    )
    assert read("\n".join(map(json.dumps, documents))) == expected(("a/x", "b/x"), EPOCHS)


@pytest.mark.parametrize("shape", ["nested fields", "range query"])
def test_comments_may_stand_above_a_document(read, shape):
    document, names, times = SHAPES[shape]
    assert read("// exported\n# by hand\n" + json.dumps(document)) == expected(names, times)


def test_a_counter_that_looks_like_a_time_is_the_value(read):
    counter = [1_500_000_000 + k * k for k in range(12)]
    document = [{"target": "bytes", "datapoints": pairs(EPOCHS, counter)}]
    assert read(json.dumps(document)) == {"bytes": (counter, EPOCHS, [1] * 12)}


def test_infinities_of_metrics_are_gaps(values):
    document = {"result": [matrix("a", ["1", "NaN", "+Inf", "4"], EPOCHS[:4])]}
    assert values(json.dumps(document)) == {LOADS[0]: [1, None, None, 4]}


@pytest.mark.parametrize(
    ("shape", "column", "name"),
    [
        ("nested fields", "x.y.b", "x.y.b"),
        ("search hits", "b", "_source.b"),
        ("parallel arrays", "hourly.b", "b"),
        ("rows under a key", "feeds.b", "b"),
        ("pairs under keys", "b", "b"),
    ],
)
def test_a_column_is_chosen_by_any_end_of_its_path(values, shape, column, name):
    assert values(json.dumps(SHAPES[shape][0]), value=column) == {name: B}


def test_nested_fields_may_hold_the_time_and_the_key_or_be_in_a_list(read):
    lines = [
        json.dumps({"at": {"sent": 0, "read": t}, "tags": {"site": site}, "p": [0, x]})
        for t, a, b in rows(lambda *cells: cells)
        for site, x in (("a", a), ("b", b))
    ]
    found = read("\n".join(lines), value="p.1", time="at.read", key="tags.site")
    assert found == expected(("a", "b"), DATES)


def test_a_field_that_appears_after_the_sample_is_a_stream(values, caplog):
    text = '{"a": 1.5}\n' * 1500 + '{"a": 2, "x": {"b": 7}}\n'
    assert values(text) == {"a": [1.5] * 1500 + [2], "x.b": [7]}
    assert 'line 1501: column "x.b" has its first number' in caplog.text


def test_a_list_that_is_left_out_is_named(read, caplog):
    read(json.dumps(SHAPES["features"][0]))
    assert 'leaving out "bbox", which has no times' in caplog.text


def test_units_beside_the_values_reach_the_batch(recording):
    recording.write_text(json.dumps(SHAPES["parallel arrays"][0] | {"hourly_units": {"a": "°C"}}))
    assert [batch.units for batch in read_file(str(recording), Columns())] == [{"a": "°C"}]


def test_a_resumed_read_starts_at_the_next_document(recording):
    halves = [json.dumps([matrix("a", A[k : k + 6], EPOCHS[k : k + 6])]) + "\n" for k in (0, 6)]
    recording.write_text(halves[0])
    (first,) = read_file(str(recording), Columns())
    recording.write_text("".join(halves))
    (second,) = read_file(str(recording), Columns(), resume=first.position)
    assert (second.values.tolist(), set(second.streams)) == (A[6:], {LOADS[0]})


@pytest.mark.parametrize("chunk", [1, 2, 3, 7, 50])
def test_items_do_not_depend_on_where_chunks_end(monkeypatch, values, chunk):
    monkeypatch.setattr(stream, "CHUNK_SIZE", chunk)
    notes = ['a"]', "\\", '\\"},{', "é,[", "// #"]
    document = [{"x": x, "note": notes[k % 5] + str(k)} for k, x in enumerate(A)]
    assert values(json.dumps(document, indent=1, ensure_ascii=False)) == {"x": A}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("[" * 100_000, "item 1: it is nested more than 64 deep"),
        ('{"a":' * 100_000, "item 1: it is nested more than 64 deep"),
        ('{"a":' * 70 + "1" + "}" * 70, "nested more than 64 deep"),
        (json.dumps({f"f{k}": k for k in range(10_001)}), "10,001 fields, and the limit is 10,000"),
        (json.dumps({"d": [{f"f{k}": k} for k in range(9000)]}), "9,000 fields among them"),
        (json.dumps({"d": [{"v": [[EPOCHS[0], 1]]}] * 100_001}), "100,001 series, and the limit"),
        ('{"status": "error"}', 'no field holds a number; the fields are "status"$'),
        ("[1, 2,, 3]", 'item 3: "," is not valid JSON here'),
        ("[1, // two\n 2]", "item 2: .* is not valid JSON here"),
        ('[{"a": 1} {"a": 2}]', "item 1: .* is not valid JSON"),
        ("[\n1,\n2\n]\n[\n3\n]", "item 3: more JSON follows the array"),
        (json.dumps({"a": pairs(A)}, indent=1)[:-9], "item 1: .* is not valid JSON$"),
        (json.dumps({"a": pairs(A)})[:-9], "line 1: .* is not valid JSON[^-]*$"),
        (json.dumps({"a": pairs([*A[:5], "hot", *A[6:]])}), 'row 6: in column "a", "hot" is not'),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_document_names_the_place_and_the_cause(read, data, message):
    with pytest.raises(ConnectorError, match=rf"pump\.csv.*{message}"):
        read(data)


def test_only_nested_json_is_limited_in_size(monkeypatch, values):
    monkeypatch.setattr(json_items, "MAX_ITEM_LENGTH", 1 << 20)
    many = [{"x": 1.5}] * 200_000
    assert values(json.dumps(many)) == {"x": [1.5] * 200_000}
    with pytest.raises(ConnectorError, match=r"item 1: it is over .* MB long, which is the limit"):
        values(json.dumps({"rows": many}))
