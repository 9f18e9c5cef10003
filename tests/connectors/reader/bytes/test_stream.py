"""Pipes: the reader yields each observation as soon as it has arrived."""

import os
import threading
import time
from contextlib import closing

import pytest

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file

DEADLINE = 20


def follow(path):
    end = time.monotonic() + DEADLINE

    def stopped():
        assert time.monotonic() < end, "the reader is holding something back"
        return False

    return closing(read_file(str(path), Columns(), IngestStats(), stopped))


def take(batches):
    batch = next(batches)
    return list(zip(batch.streams, batch.values.tolist(), strict=True))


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
