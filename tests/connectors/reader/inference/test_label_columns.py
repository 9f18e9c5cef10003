"""A long table is split into its series, and a table of one series never is."""

import numpy as np
import pytest

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import Recording, read_file
from fpopstream.connectors.reader.collecting import collect_streams

NOISE = np.random.default_rng(0).normal(size=4000).round(2)
A, B = (NOISE[:30] + 20).tolist(), (NOISE[30:60] + 50).tolist()


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def stacked(step=lambda t: t, offset=0):
    first = [(1.7e9 + step(t), "a", v) for t, v in enumerate(A)]
    return first + [(1.7e9 + step(t) + offset, "b", v) for t, v in enumerate(B)]


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("x", stacked()),
        ("x", sorted(stacked())),
        ("x", stacked(lambda t: t // 5)),
        ("x", stacked(offset=0.5)),
        ("x", sorted(stacked(offset=0.5))),
        ("Sensor ID", stacked(offset=100)),
    ],
    ids=["stacked", "in turn", "coarse times", "restart", "own ranges", "named"],
)
def test_series_are_split(values, caplog, name, rows):
    assert values(csv(f"time,{name},v", rows)) == {"a": A, "b": B}
    assert f'"{name}" as the name of each row\'s series' in caplog.text
    assert list(values(key="none")) == ["v"]


def test_only_the_labels_that_are_needed_name_the_streams(values):
    rows = [
        (t, 2 * h + m, host, "eu", metric, "ok" if t % 3 else "late", 10 * h + m + t % 2)
        for h, host in enumerate(["web", "db"])
        for m, metric in enumerate(["cpu", "mem"])
        for t in range(4)
    ]
    data = csv("time,table,host,region,metric,status,v", rows)
    expected = {
        "web/cpu": [0, 1] * 2,
        "web/mem": [1, 2] * 2,
        "db/cpu": [10, 11] * 2,
        "db/mem": [11, 12] * 2,
    }
    assert values(data) == expected
    assert list(values(key="metric")) == ["cpu/web", "mem/web", "cpu/db", "mem/db"]


@pytest.mark.parametrize(
    ("name", "lag", "second"), [("index", 0.02, B), ("index", 0.02, A[::-1]), ("motor", 0, B)]
)
def test_a_number_can_name_the_series(values, name, lag, second):
    rows = [(1.7e9 + t + k * lag, k, (A, second)[k][t]) for t in range(30) for k in (0, 1)]
    assert values(csv(f"time,{name},v", rows)) == {"0": A, "1": second}


@pytest.mark.parametrize("name", ["channel", "slot"])
def test_numbers_that_merely_tell_coarse_times_apart_are_no_labels(values, name):
    numbers = [abs(int(v * 100)) % 97 for v in A] if name == "channel" else [0, 1, 2] * 10
    rows = [(t // 3, number, v) for t, (number, v) in enumerate(zip(numbers, A, strict=True))]
    assert values(csv(f"time,{name},v", rows)) == {name: numbers, "v": A}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,phase,v", lambda t, v: (t, "before" if t < 20 else "after", v)),
        ("time,status,v", lambda t, v: (t, "high" if v > 20 else "low", v)),
        ("time,x,v", lambda t, v: (t // 3, "ab"[int(v * 100) % 2], v)),
        ("time,request,v", lambda t, v: (t // 3, f"r{t}", v)),
        ("date,shift,v", lambda t, v: (f"2025-01-{13 + t // 2}", ("day", "night")[t % 2], v)),
        ("time,zone name,v", lambda t, v: (t - 2 * (t > 20), "CET" if t > 20 else "CEST", v)),
    ],
)
def test_a_status_or_note_does_not_split_a_series(values, header, row):
    assert values(csv(header, (row(t, v) for t, v in enumerate(A)))) == {"v": A}


@pytest.mark.parametrize("name", ["x", "series"])
def test_a_series_that_starts_beyond_the_sample_is_not_chained(recording, caplog, name):
    parts = {"a": NOISE[:1500], "b": NOISE[1500:3000], "c": NOISE[3000:]}
    rows = [(t, key, "ok", v) for key, part in parts.items() for t, v in enumerate(part)]
    recording.write_text(csv(f"time,{name},note,v", rows))
    whole = Recording.from_file(str(recording), Columns()).solve(
        lambda stream: stream.values.tolist()
    )
    assert {stream.name: got for stream, got in whole} == {k: list(v) for k, v in parts.items()}
    streamed = collect_streams(read_file(str(recording), Columns()))
    assert [(s.name, len(s.values)) for s in streamed] == [("v", 1500), ("b", 1500), ("c", 1000)]
    assert f'line 1502: column "{name}" changes from "a" to "b"' in caplog.text


def test_a_status_that_changes_beyond_the_sample_splits_nothing(values):
    rows = [(t, "ok" if t < 1500 else "fault", v) for t, v in enumerate(NOISE)]
    assert values(csv("time,x,v", rows)) == {"v": NOISE.tolist()}


def test_a_series_of_words_is_named_and_left_out(values, caplog):
    rows = [(t, "door", ("on", "off", "unknown")[t % 3]) for t in range(9)]
    assert values(csv("time,entity_id,state", rows + [(t, "a", v) for t, v in enumerate(A)])) == {
        "a": A
    }
    assert 'leaving out the series "door" while it holds text, such as "on"' in caplog.text


def test_a_word_at_the_start_of_a_series_of_numbers_is_a_bad_cell(values):
    with pytest.raises(ConnectorError, match='line 2: in column "v", "about 20" is not a number'):
        values(csv("time,sensor,v", [(1.7e9 - 1, "a", "about 20"), *stacked()]))


@pytest.mark.parametrize("header", ["moteid,ts,v", "store,time,v"])
@pytest.mark.parametrize("length", [30, 1500])
@pytest.mark.parametrize("keys", [("1", "2"), ("0.5", "0.99")])
def test_a_number_that_changes_where_the_time_starts_over_names_the_series(
    recording, header, length, keys
):
    parts = {key: NOISE[k * length :][:length].tolist() for k, key in enumerate(keys)}
    rows = [(key, 1741932000 + t, v) for key, part in parts.items() for t, v in enumerate(part)]
    recording.write_text(csv(header, rows))
    whole = Recording.from_file(str(recording), Columns()).solve(lambda s: s.values.tolist())
    assert {stream.name: got for stream, got in whole} == parts


def test_coordinates_that_recur_at_each_time_name_the_series(values):
    places = {(50.25, 4.5): A, (50.25, 8.5): B, (50.5, 4.5): B[::-1], (50.5, 8.5): A[::-1]}
    rows = [(1.7e9 + t, *place, own[t]) for t in range(30) for place, own in places.items()]
    expected = {f"{lat}/{lon}": own for (lat, lon), own in places.items()}
    assert values(csv("time,lat,lon,v", rows)) == expected


def test_a_signal_whose_first_edge_repeats_a_time_is_no_label(values):
    rows = [(t - (t >= 1500), int(t >= 1500), v) for t, v in enumerate(NOISE)]
    assert values(csv("time,valve,v", rows)) == {
        "valve": [0] * 1500 + [1] * 2500,
        "v": NOISE.tolist(),
    }


@pytest.mark.parametrize("name", ["host", "city", "name"])
def test_where_a_reading_was_made_splits_a_table_only_if_the_values_differ(values, name):
    labels = np.random.default_rng(1).choice(["a", "b"], 200)
    same, apart = NOISE[:200], NOISE[:200] + 3 * (labels == "b")
    header = f"time,{name},v"
    assert values(csv(header, zip(range(200), labels, same, strict=True))) == {"v": list(same)}
    assert values(csv(header, zip(range(200), labels, apart, strict=True))) == {
        label: list(apart[labels == label]) for label in "ab"
    }


@pytest.mark.parametrize("direction", [1, -1])
def test_messages_whose_second_series_starts_beyond_the_sample_are_not_chained(
    recording, caplog, direction
):
    parts = {"a": NOISE[:1500].tolist(), "b": NOISE[1500:3000].tolist()}
    recording.write_text(
        "".join(
            f'{{"time": {1741932000 + direction * t}, "what": "{key}", "value": {v}}}\n'
            for key, part in parts.items()
            for t, v in enumerate(part[::direction])
        )
    )
    columns = Columns(reverse=direction < 0)
    whole = Recording.from_file(str(recording), columns).solve(lambda s: s.values.tolist())
    assert {stream.name: got for stream, got in whole} == parts
    list(read_file(str(recording), columns))
    assert "if those are separate series, use --key-column what" in caplog.text


@pytest.mark.parametrize(
    ("header", "label"),
    [("lap,step,v", "{}"), ("cycle,t,v", "{}"), ("Day No,t,v", "{}"), ("when,t,v", "Day {}")],
)
def test_a_count_that_starts_over_within_one_series_splits_nothing(values, header, label):
    rows = [(label.format(k // 10), k % 10, v) for k, v in enumerate(A)]
    assert values(csv(header, rows))["v"] == A


@pytest.mark.parametrize("change", [100, 1500])
@pytest.mark.parametrize(
    ("name", "labels"),
    [("pump", ("off", "on")), ("sensor", ("OK", "FAULT")), ("tag", ("v1.0", "v1.1"))],
)
@pytest.mark.parametrize("form", ["{1},{2},{3}", '{{"time": {1}, "{0}": "{2}", "value": {3}}}'])
def test_the_states_of_one_series_do_not_split_it(recording, name, labels, change, form):
    lines = [form.format(name, t, labels[t >= change], v) for t, v in enumerate(NOISE[:2000])]
    recording.write_text("\n".join(lines if "time" in form else [f"time,{name},v", *lines]))
    whole = Recording.from_file(str(recording), Columns()).solve(lambda s: s.values.tolist())
    assert [got for _, got in whole] == [NOISE[:2000].tolist()]


def test_messages_from_any_of_several_hosts_stay_one_series(recording, caplog):
    hosts = np.random.default_rng(1).choice(["a", "b"], 200)
    lines = (f'{{"time": {t}, "host": "{h}", "value": {NOISE[t]}}}\n' for t, h in enumerate(hosts))
    recording.write_text("".join(lines))
    whole = Recording.from_file(str(recording), Columns()).solve(lambda s: s.values.tolist())
    assert [got for _, got in whole] == [NOISE[:200].tolist()]
    assert "if those are separate series, use --key-column host" in caplog.text


def test_a_number_names_the_series_in_any_column_and_despite_empty_rows(values):
    rows = [(1741932000 + t, v, key) for key, own in ((7, A), (9, B)) for t, v in enumerate(own)]
    rows.insert(10, ("", "", ""))
    assert values(csv("time,v,store", rows)) == {"7": A, "9": B}
