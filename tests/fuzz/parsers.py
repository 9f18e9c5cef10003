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

with atheris.instrument_imports(include=["fpopstream"]):
    import fpopstream as fp
    from fpopstream.connectors.core.columns import Columns
    from fpopstream.connectors.core.errors import BadRecord, ConnectorError
    from fpopstream.connectors.daemon.config_file import load_config
    from fpopstream.connectors.payloads.line import parse_line
    from fpopstream.connectors.reader import read_file

ROOT = Path(__file__).parents[2]
SCRATCH = tempfile.TemporaryDirectory()
SERIES = np.repeat([1.0, 9, 2], 20) + np.arange(60) % 3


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


def wire(data):
    if line := data.decode(errors="replace").split("\n")[0].strip():
        with contextlib.suppress(BadRecord):
            parse_line(line, "default", Columns())


def file(data):
    with contextlib.suppress(ConnectorError):
        list(read_file(saved(data), Columns(), wait_for_sample=True))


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


LINES = [
    b"boiler 21.5",
    b"[21.5, 0.3]",
    b'{"stream": "a", "time": "2025-03-01T10:00:00Z", "value": 2, "weight": 1, "seq": 7}',
    b'cpu\\ 1,host=a\\,b idle=93.2,n=3i,s="x y",up=t 1740823200000000000',
]
TABLES = [
    b"time,flow\n2025-03-01 10:00,1.5\n2025-03-01 10:01,\n2025-03-01 10:02,-2e1\n",
    b'Export\n\nid;Date;Time;"a";b\n;;;m;s\n'
    b"1;13/01/2025;1:00 PM;1.234,5;NA\n2;14/01/2025;1:00 PM;2,5;3\n",
    b"1740823200 1 2\n1740823201 3 4\n",
    b'[{"t": 1, "v": 2}, {"t": 2, "v": null}]',
    "a\tb\r\n1\t2\r\n".encode("utf-16"),
    zlib.compress(b"1\n2\n", wbits=31),
    b"\x93NUMPY\x01\x00\x39\x00{'descr': '<i2', 'fortran_order': False, 'shape': (2,)} \n\1\0\2\0",
]


def models():
    paths = sorted(ROOT.glob("configs/*.toml"))
    return read_all("configs/*.toml") + [
        json.dumps(msgspec.to_builtins(fp.load_model(path))).encode() for path in paths
    ]


TARGETS = {
    "state": (state, lambda: read_all("tests/stream/live/saved/*.state")),
    "wire": (wire, lambda: LINES),
    "file": (file, lambda: TABLES + [line + b"\n" + line for line in LINES]),
    "model": (model, models),
    "config": (config, lambda: read_all("configs/daemon/*.toml")),
}

if __name__ == "__main__":
    target, seeds = TARGETS[sys.argv.pop(1)]
    for k, seed in enumerate(seeds()):
        (Path(sys.argv[1]) / f"seed-{k}").write_bytes(seed)
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup(sys.argv, target)
    atheris.Fuzz()
