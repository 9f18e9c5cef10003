"""Atheris targets for what Python parses. Usage: parsers.py TARGET FOLDER [libFuzzer's flags]

A target may raise only its documented errors. FOLDER is the corpus, and gets the seeds.
"""

import contextlib
import json
import logging
import struct
import sys
import tempfile
import warnings
import zlib
from pathlib import Path

import atheris
import msgspec
import numpy as np
from seeds import DOCUMENTS, LINES, TABLES, WORDS

with atheris.instrument_imports(include=["fpopstream"]):
    import fpopstream as fp
    from fpopstream.connectors.core.columns import Columns
    from fpopstream.connectors.core.errors import ConnectorError
    from fpopstream.connectors.core.ingest_stats import IngestStats
    from fpopstream.connectors.core.payload import MessageQueue
    from fpopstream.connectors.daemon.config.file import load_config
    from fpopstream.connectors.payloads.text import MIN_RUN, TextPayload
    from fpopstream.connectors.reader.read import read_whole_file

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


def saved(data):
    path = Path(SCRATCH.name) / "input"
    path.write_bytes(data)
    return str(path)


def state(data):
    with contextlib.suppress(fp.StateError, fp.DataError, fp.ModelError):
        detector = fp.Detector.from_bytes(data[:-4] + struct.pack("<I", zlib.crc32(data[:-4])))
        detector.to_bytes()
        detector.segmentation()
        with contextlib.suppress(fp.DataError):
            detector.update_many(SERIES, range(60))
        detector.finish()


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
        read_whole_file(saved(content), columns, check)


def model(data):
    with contextlib.suppress(fp.ModelError, fp.DataError):
        loaded = fp.load_model(saved(data))
        assert fp.load_model(msgspec.to_builtins(loaded)) == loaded
        fp.segment(SERIES[::3], loaded).fitted()


def config(data):
    with contextlib.suppress(ConnectorError):
        load_config(saved(data))


def read_all(pattern):
    return [path.read_bytes() for path in sorted(ROOT.glob(pattern))]


def models():
    paths = sorted(ROOT.glob("configs/*.toml"))
    return read_all("configs/*.toml") + [
        json.dumps(msgspec.to_builtins(fp.load_model(path))).encode() for path in paths
    ]


def with_each_option(seeds):
    return [seed + bytes([option]) for seed in seeds for option in range(len(OPTIONS))]


def write_dictionary():
    """Save the words that libFuzzer inserts into inputs, and return the flag that names them."""
    path = Path(SCRATCH.name) / "dictionary"
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS)
    path.write_text("".join(f'"{word}"\n' for word in escaped))
    return f"-dict={path}"


FILES = [*TABLES, *DOCUMENTS, *(line + b"\n" + line for line in LINES)]
TARGETS = {
    "state": (state, lambda: read_all("tests/stream/live/saved/*.state")),
    "wire": (wire, lambda: with_each_option(LINES)),
    "file": (file, lambda: with_each_option(FILES)),
    "model": (model, models),
    "config": (config, lambda: read_all("configs/daemon/*.toml")),
}

if __name__ == "__main__":
    target, seeds = TARGETS[sys.argv.pop(1)]
    for k, seed in enumerate(seeds()):
        (Path(sys.argv[1]) / f"seed-{k}").write_bytes(seed)
    if target in (wire, file):
        sys.argv.append(write_dictionary())
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup(sys.argv, target)
    atheris.Fuzz()
