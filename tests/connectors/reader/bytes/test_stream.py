"""Followed files and pipes: the reader yields each observation as soon as it has arrived."""

import os
import threading
import time
from contextlib import closing

import pytest

from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.reader import read_file

DEADLINE = 20


def follow(path, stats=None, **columns):
    end = time.monotonic() + DEADLINE

    def stopped():
        assert time.monotonic() < end, "the reader is holding something back"
        return False

    return closing(read_file(str(path), Columns(**columns), stats or IngestStats(), stopped))


def take(batches):
    batch = next(batches)
    return list(zip(batch.streams, batch.values.tolist(), strict=True))


def append(path, text):
    with path.open("a") as file:
        file.write(text)


@pytest.mark.parametrize("again", ["t,flow\n3,7\n", "3,7\n", "t,flow\n" + " " * 99 + "3,7\n"])
def test_a_truncated_file_is_read_from_its_start(recording, caplog, again):
    recording.write_text("t,flow\n1,5\n2,6\n")
    with follow(recording) as batches:
        assert take(batches) == [("flow", 5), ("flow", 6)]
        recording.write_text(again)
        assert take(batches) == [("flow", 7)]
    assert "was truncated" in caplog.text


def test_a_writer_may_keep_its_offset_through_a_truncation(recording):
    with recording.open("wb", buffering=0) as writer, follow(recording) as batches:
        writer.write(b"t,flow\n1,5\n")
        assert take(batches) == [("flow", 5)]
        os.truncate(recording, 0)
        writer.write(b"2,6\n")
        assert take(batches) == [("flow", 6)]


def test_a_rotated_file_is_read_to_its_end_and_then_the_new_one(recording, caplog):
    recording.write_text("t,flow\n1,5\n")
    stats = IngestStats()
    with follow(recording, stats) as batches:
        assert take(batches) == [("flow", 5)]
        append(recording.rename(recording.with_suffix(".1")), "2,6\n3,1")
        recording.write_text("level,t,flow\n2,4,8\n")
        assert take(batches) == [("flow", 6)]
        assert take(batches) == [("level", 2), ("flow", 8)]
    assert "was rotated" in caplog.text
    assert "line 4: the file ended in the middle of this line" in caplog.text
    assert stats.bad == 1


def test_a_half_written_line_waits_for_its_end(recording):
    recording.write_text("t,flow\n1,5\n2,1")
    with follow(recording) as batches:
        assert take(batches) == [("flow", 5)]
        append(recording, "2\n")
        assert take(batches) == [("flow", 12)]


def test_a_bad_cell_costs_only_its_own_stream(recording):
    recording.write_text("t,a,b\n1,ERR,5\n")
    with follow(recording) as batches:
        assert take(batches) == [("b", 5)]
        append(recording, "2,3,6\n3,x,7\n4,2,1\n")
        assert take(batches) == [("b", 6), ("a", 3), ("b", 7), ("b", 1), ("a", 2)]


@pytest.mark.parametrize(
    ("first", "stream"),
    [
        ("5\n", "default"),
        ("time,flow\n1,5\n", "flow"),
        ("time,flow\r1,5\r", "flow"),
        ("[5]\n", "default"),
        ('{"value": 5}\n', "default"),
        ("boiler 5\n", "boiler"),
    ],
)
def test_a_slow_pipe_is_not_held_back(tmp_path, first, stream):
    os.mkfifo(path := tmp_path / "pipe")
    with open(path, "r+b", buffering=0) as writer, follow(path) as batches:
        writer.write(first.encode())
        assert take(batches) == [(stream, 5)]


def test_a_pipe_without_a_writer_can_be_stopped(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    polls, read = iter([False] * 3), []
    batches = read_file(str(path), Columns(), IngestStats(), lambda: next(polls, True))
    reader = threading.Thread(target=lambda: read.append(list(batches)), daemon=True)
    reader.start()
    reader.join(DEADLINE)
    assert read == [[]]
