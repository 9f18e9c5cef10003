"""The scanners in C change how fast a file is read, and nothing else."""

import logging
import math
import sys
from collections import Counter

import numpy as np
import pytest
from random_files import random_file

from fpopstream._internal import MIN_PACKED, DateReader
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import Recording, read_file
from fpopstream.connectors.reader.bytes import stream


def without_scanners(monkeypatch):
    for name, module in list(sys.modules.items()):
        if name.startswith("fpopstream.") and vars(module).get("MIN_PACKED") == MIN_PACKED:
            monkeypatch.setattr(module, "MIN_PACKED", math.inf)


def numbers(array):
    """Return something to compare in which NaN equals NaN."""
    return None if array is None else np.where(np.isnan(array), None, array).tolist()


def in_batches(path, columns):
    for batch in read_file(path, columns):
        times = repr(batch.times)
        yield batch.streams, numbers(batch.values), times, batch.units, batch.position


def as_a_whole(path, columns):
    recording = Recording.from_file(path, columns)
    for each, times in recording.solve(lambda each: recording.times_for(each, None)):
        dates, seconds = numbers(DateReader().read_all(times)), numbers(recording.seconds(each))
        yield each.name, numbers(each.values), repr(list(each.times)), dates, seconds


@pytest.mark.parametrize("seed", range(80))
def test_a_file_gives_the_same_results_warnings_and_errors_without_them(
    seed, recording, caplog, monkeypatch
):
    text, options = random_file(seed)
    recording.write_bytes(text.encode())
    monkeypatch.setattr(stream, "CHUNK_SIZE", 3000)
    caplog.set_level(logging.INFO)

    def outcome():
        results = []
        caplog.clear()
        try:
            results.extend(
                (as_a_whole if seed % 2 else in_batches)(str(recording), Columns(**options))
            )
        except ConnectorError as error:
            results.append(str(error))
        return results, caplog.messages

    scanned = outcome()
    without_scanners(monkeypatch)
    assert scanned == outcome()


ISO = "2025-03-{day:02}T{clock}"
USUAL_FILES = {
    "plain": ("time,value", ISO + ",{value}"),
    "quotes and CRLF": ('"time","value"\r', f'"{ISO}",' + '"{value}"\r'),
    "keys": ("time;pump;flow;load", ISO + ";p{key};{key},5;"),
    "zones": ("time\tvalue", ISO + ".250+02:00\t{value}"),
    "epoch": ("time value", "{epoch}  {value}"),
    "two columns of time": ("date,time,value", "{day}/03/2025,{clock},{value}"),
    "names of months": ("time,value", "{day} Mar 2025 {clock} CET,{value}"),
    "comments": ("time,value", ISO + ",{value}{comment}"),
    "messages": ("", '{{"time": "' + ISO + '", "host": "h{key}", "value": {value}}}'),
    "JSON rows": ("", '{{"time":{epoch},"flow":{value},"load":null}}'),
    "nested JSON": ("", '{{"time":{epoch},"pump":{{"flow":{value}}}}}'),
    "compact dates": ("time,value", "202503{day},{value}"),
}


@pytest.mark.parametrize("name", USUAL_FILES)
def test_a_usual_file_is_not_parsed_row_by_row(name, recording, monkeypatch):
    header, template = USUAL_FILES[name]

    def count_calls(row_count):
        lines = [header] * bool(header)
        for row in range(row_count):
            fields = {
                "comment": "\n# a note" * (row % 500 == 7),
                "day": 13 + row // 1440,
                "clock": f"{row // 60 % 24:02}:{row % 60:02}:00",
            }
            lines.append(
                template.format(**fields, value=row / 8, key=row % 3, epoch=17 * 10**8 + row)
            )
        recording.write_text("\n".join([*lines, ""]), newline="")
        calls = Counter()
        sys.setprofile(lambda frame, event, _: calls.update([event]))
        try:
            Recording.from_file(str(recording), Columns())
        finally:
            sys.setprofile(None)
        return calls["call"]

    monkeypatch.setattr(stream, "CHUNK_SIZE", 1 << 16)
    count_calls(4000)  # which imports and caches what it needs
    assert count_calls(9000) - count_calls(4000) < 5000
