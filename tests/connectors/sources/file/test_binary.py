"""Packed doubles from a followed file and from standard input."""

import json
import struct

import numpy as np
import pytest
from command import MODEL, finished, invoke, segmentations, started
from feeds import LEVELS, STEP, events_in, stored
from oracle import steps

F64 = ("--payload", "f64", *MODEL)


def packed(values):
    return np.asarray(values, "<f8").tobytes()


def as_text(values):
    return "".join(f"{value!r}\n" for value in np.asarray(values, float).tolist())


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(
    "first",
    [0.0, *struct.unpack("<d", b"\x1f\x8b\x08\0\0\0\xe0\x3f")],
    ids=["zeros", "gzip's magic number"],
)
def test_doubles_give_the_results_of_the_same_values_as_text(tmp_path, piped, first):
    values = [first, *steps(40_000, 9000, 3)]  # more than one read holds
    (path := tmp_path / "feed").write_bytes(packed(values))
    source = "-" if piped else path
    output = invoke("watch", source, *F64, "--limit", len(values), stdin=packed(values)).stdout
    assert output == invoke("replay", "-", *MODEL, stdin=as_text(values)).stdout


def test_a_double_that_is_split_between_two_writes_to_a_pipe_is_read_whole():
    data = packed(LEVELS + [0.1] * 30)
    with started("watch", "-", *F64) as watch:
        watch.stdin.buffer.write(data[: 60 * 8 + 3])
        watch.stdin.flush()
        assert json.loads(watch.stdout.readline())["index"] == 30
        watch.stdin.buffer.write(data[60 * 8 + 3 :] + b"12345")
        watch.stdin.close()
        output, errors = finished(watch)
    segments = segmentations(output)["default"]["segments"]
    assert [(s["end"], s["parameter"]) for s in segments] == [
        (30, 0),
        (60, pytest.approx(9)),
        (90, pytest.approx(0.1)),
    ]
    assert "standard input: it ended 5 bytes into a record; skipped" in errors


def test_a_growing_file_resumes_wherever_a_limit_or_a_write_cut_it(tmp_path, store):
    values = steps(50_000, 3000, 3)
    data, path, output = packed(values), tmp_path / "feed", ""
    for size, limit in ((8003, 700), (8003, 300), (8008, 1), (399_999, 40_000), (400_000, 8999)):
        path.write_bytes(data[:size])
        output += invoke("watch", path, *F64, "--store", store, "--limit", limit).stdout
    other = tmp_path / "other"
    unbroken = invoke("watch", "-", *MODEL, "--store", other, stdin=as_text(values)).stdout
    assert events_in(output) == stored(store) == events_in(unbroken) != []
    assert segmentations(output) == segmentations(unbroken)


def test_a_rotated_file_is_finished_and_the_new_one_is_read_from_its_start(tmp_path, store):
    (path := tmp_path / "feed").write_bytes(packed(LEVELS) + b"123")
    with started("watch", path, *F64, "--store", store, "--limit", 120) as watch:
        watch.stdout.readline()
        path.rename(tmp_path / "feed.1")
        path.write_bytes(packed(LEVELS))
        assert "it ended 3 bytes into a record" in finished(watch)[1]
    path.write_bytes(packed(LEVELS * 2))
    output = invoke("watch", path, *F64, "--store", store, "--limit", 60).stdout
    assert segmentations(output)["default"]["changepoints"] == [30, 60, 90, 120, 150]


@pytest.mark.parametrize("values", [[1, *LEVELS], LEVELS[:-1]], ids=["changed", "shorter"])
def test_a_replaced_file_is_reported_and_read_from_its_start(tmp_path, store, values):
    (path := tmp_path / "feed").write_bytes(packed(LEVELS))
    invoke("watch", path, *F64, "--store", store, "--limit", 60)
    path.write_bytes(packed(values))
    done = invoke("watch", path, *F64, "--store", store, "--limit", len(values))
    assert "no rotated file has its old content. That had been read to byte 480" in done.stderr
    assert segmentations(done.stdout)["default"]["observations"] == 60 + len(values)


def test_another_payload_is_not_resumed(tmp_path, store):
    (path := tmp_path / "feed").write_bytes(packed(LEVELS))
    invoke("watch", path, *F64, "--store", store, "--limit", 60)
    before = stored(store)
    path.write_text(STEP)
    errors = invoke("watch", path, *MODEL, "--store", store, status=1).stderr
    assert "last read with another payload" in errors
    assert stored(store) == before


def test_a_config_file_gives_a_file_its_payload(tmp_path):
    (tmp_path / "feed").write_bytes(packed(LEVELS))
    (tmp_path / "c.toml").write_text(
        'sources = [{file = "feed", payload = "f64"}]\nstreams = [{match = "*", model.sigma = 1}]'
    )
    output = invoke("watch", "--config", tmp_path / "c.toml", "--limit", 60).stdout
    assert segmentations(output)["default"]["changepoints"] == [30]


def test_an_empty_pipe_is_an_error():
    assert "no observations" in invoke("watch", "-", *F64, status=1).stderr
