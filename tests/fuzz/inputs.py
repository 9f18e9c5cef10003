"""Fuzz targets for what users write: messages, recordings, models and configs."""

import contextlib
import json
import tempfile
from pathlib import Path

import msgspec
import numpy as np

import fpopstream as fp
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.payload import MessageQueue
from fpopstream.connectors.daemon.config.file import load_config
from fpopstream.connectors.payloads.packed_doubles import PackedDoubles
from fpopstream.connectors.payloads.text import MIN_RUN, TextPayload
from fpopstream.connectors.reader.read import read_whole_file

from .seeds import DOCUMENTS, EXPOSITIONS, LINES, TABLES

ROOT = Path(__file__).parents[2]
SCRATCH = tempfile.TemporaryDirectory()
SERIES = np.repeat([1.0, 9, 2], 20) + np.arange(60) % 3
OPTIONS = [
    Columns(),
    Columns(on_error="skip"),
    Columns(sort=True),
    Columns(reverse=True, on_error="skip"),
    Columns(missing=("999", "off"), streams=("*a*",)),
    Columns(value="b.a", time="t"),
    Columns(key="host", value="a"),
    Columns(channels=("a", "b"), weight="w", key="none", time="none"),
    Columns(decimal="comma", dates="day-first"),
]


def as_file(data):
    path = Path(SCRATCH.name) / "input"
    path.write_bytes(data)
    return str(path)


def with_options(data):
    """Split an input into its text and the options that its last byte chooses."""
    return data[:-1], OPTIONS[data[-1] % len(OPTIONS)] if data else OPTIONS[0]


def check(batches):
    for batch in batches:
        assert len(batch.streams) == len(batch.times) == len(batch.weights) == len(batch)
        assert not np.isinf(batch.values).any()
        msgspec.json.encode([list(batch.streams), list(batch.times), dict(batch.units)])


def wire(data):
    body, columns = with_options(data)
    payload = TextPayload(columns, IngestStats())
    messages = MessageQueue(["topic", ""] * MIN_RUN, [body] * 2 * MIN_RUN)
    while (batches := payload.decode(messages, 50)) or payload.pending:
        check(batches)


def file(data):
    content, columns = with_options(data)
    with contextlib.suppress(ConnectorError):
        read_whole_file(as_file(content), columns, check)


def exposition(data):
    """Prometheus's text format, as one message and as a file."""
    for target in (wire, file):
        target(b'# TYPE a gauge\na{host="x"} 1\n' + data)


def doubles(data):
    payload = PackedDoubles(Columns(missing=("999",)), IngestStats())
    bodies = data.split(b"\n")
    messages, count = MessageQueue(["topic"] * len(bodies), bodies), 0
    while (batches := payload.decode(messages, 3)) or payload.pending:
        assert all(len(batch.streams) == len(batch) <= 3 for batch in batches)
        count += sum(map(len, batches))
    assert count == sum(len(body) // 8 for body in bodies if len(body) % 8 == 0)


def model(data):
    with contextlib.suppress(fp.ModelError, fp.DataError):
        loaded = fp.load_model(as_file(data))
        assert fp.load_model(msgspec.to_builtins(loaded)) == loaded
        fp.segment(SERIES[::3], loaded).fitted()


def config(data):
    with contextlib.suppress(ConnectorError):
        load_config(as_file(data))


def read_all(pattern):
    return [path.read_bytes() for path in sorted(ROOT.glob(pattern))]


def models():
    paths = sorted(ROOT.glob("configs/*.toml"))
    return read_all("configs/*.toml") + [
        json.dumps(msgspec.to_builtins(fp.load_model(path))).encode() for path in paths
    ]


def with_each_option(seeds):
    return [seed + bytes([option]) for seed in seeds for option in range(len(OPTIONS))]


FILES = [*TABLES, *DOCUMENTS, *(line + b"\n" + line for line in LINES)]
TARGETS = {
    "wire": (wire, lambda: with_each_option(LINES)),
    "file": (file, lambda: with_each_option(FILES)),
    "exposition": (exposition, lambda: with_each_option(EXPOSITIONS)),
    "doubles": (doubles, lambda: [np.array([1, 999, np.nan, np.inf]).tobytes() + b"\n123"]),
    "model": (model, models),
    "config": (config, lambda: read_all("configs/daemon/*.toml")),
}
