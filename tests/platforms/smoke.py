"""Tries an installed package with nothing but its own dependencies, on any system."""

import json
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import fpopstream as fp

CHANGES = [100_000, 200_000]


def main():
    y = fp.simulate(300_000, changepoints=CHANGES, shift=20).values
    for model in (fp.Mean(), fp.Auto(), fp.Adaptive(timezone="Europe/Paris")):
        assert fp.segment(y, model, workers=2).changepoints == CHANGES, model

    detector = fp.Detector()
    detector.update_many(y[99_000:99_900])
    detector = pickle.loads(pickle.dumps(detector))
    events = [event for value in y[99_900:100_500] for event in detector.update(value)]
    assert {event.index for event in events} == {1000}

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "flow.csv")
        rows = (f"{t},{value}\r\n" for t, value in enumerate(y[99_000:101_000]))
        path.write_bytes(("time,flow\r\n" + "".join(rows)).encode())
        command = [sys.executable, "-c", "from fpopstream.connectors.cli import main; main()"]
        result = json.loads(subprocess.check_output([*command, "segment", path]))
    assert result["changepoints"] == [1000]


if __name__ == "__main__":
    main()
