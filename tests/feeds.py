"""Small feeds that the connectors' tests share, and the events that a run or its store holds."""

import json

import numpy as np
from command import MODEL, records
from oracle import steps

import fpopstream as fp
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.store.opening import read_store

ANY_PORT = "tcp://127.0.0.1:*"
PULL = (ANY_PORT, "--bind", "--socket", "pull")
LEVELS = [0] * 30 + [9] * 30
STEP = "".join(f"{level}\n" for level in LEVELS)
KEYED = ("--key-column", "pump", "--column", "flow", "--time-column", "time", *MODEL)


def keyed_rows(count, seed=0):
    """The lines of a CSV file of five pumps, for the flags in KEYED."""
    pumps = np.random.default_rng(seed).choice(["a", "b';--", "ç", "d", "e"], count)
    flows = steps(count, 500, 3, seed)
    return ["time,pump,flow\n", *map("{},{},{:.3f}\n".format, range(count), pumps, flows)]


def with_open_change():
    """Values that end just as the default model has detected a change, at 300."""
    values = steps(400, 300, 3)
    return values[: fp.Detector().update_many(values)[0].seen]


def events_in(output):
    return [record for record in records(output) if record["kind"] != "segmentation"]


def stored(path):
    with read_store(str(path)) as store:
        events = store.events((), (), None, None) if store else ()
        return [json.loads(Result(*pair).to_json()) for pair in events]
