"""Positions that the first release saved in users' stores can still be resumed.

released_positions.json holds, in hexadecimal, the position that release gave after reading
`write(OLD_VALUES)` for each case below. Never regenerate it.
"""

import gzip
import io
import json
from pathlib import Path

import msgspec
import numpy as np
import pandas
import pytest
from logs import compress

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file
from fpopstream.connectors.reader.state.position import Position

OLD_VALUES = [5.5, 2.5, 9.5, 1.5, 7.5, 3.5]
NEW_VALUES = [8.5, 4.5]


def lines(template, header=""):
    def write(values):
        rows = (template.format(day=day, value=value) for day, value in enumerate(values, 1))
        return (header + "".join(row + "\n" for row in rows)).encode()

    return write


def binary(save):
    def write(values):
        days = [f"2025-03-{day:02}" for day in range(1, len(values) + 1)]
        save(pandas.DataFrame({"date": days, "flow": values}), file := io.BytesIO())
        return file.getvalue()

    return write


def european_csv(values):
    """A title, decimal commas, dates in either order, and a column that has no number yet."""
    text = lines("0{day}/02/2025;{value};", "Pump 7\n\ntime;flow;spare\n")(values)
    return text.replace(b".", b",").decode().encode("utf-16")


def late_column(values):
    """The second signal starts after the sample, and is the only one with the values."""
    return lines(",{value}", "flow,level\n1,\n" + "NA,\n" * 1000)(values)


def newest_first(values):
    rows = lines("{day},{value}")(values).splitlines(keepends=True)
    return b"time,flow\n" + b"".join(reversed(rows))


CASES = {
    "one column": (lines("{value}"), {}),
    "european csv": (european_csv, {}),
    "late column": (late_column, {}),
    "gzip": (lambda values: gzip.compress(lines("{day} {value}")(values)), {}),
    "chosen columns": (
        lines("{day},a,{value},NA,2", "t,site,x,y,w\n"),
        {"channels": ("x", "y"), "time": "t", "key": "site", "weight": "w"},
    ),
    "reversed": (newest_first, {"reverse": True}),
    "json messages": (lines('{{"ts": 174000000{day}, "value": {value}}}'), {}),
    "line protocol": (lines("pump,site=a flow={value} 174000000{day}000000000"), {}),
    "json table": (lines('{{"time": "10:0{day}", "flow": {value}}}'), {}),
    "json document": (lambda values: json.dumps(values, indent=1).encode(), {}),
    "npy": (binary(lambda frame, file: np.save(file, frame["flow"].to_numpy())), {}),
    "parquet": (binary(lambda frame, file: frame.to_parquet(file)), {}),
    "xlsx": (binary(lambda frame, file: frame.to_excel(file, index=False)), {}),
}


def released_position(case):
    saved = json.loads(Path(__file__).with_name("released_positions.json").read_text())
    return bytes.fromhex(saved[case])


def resume(path, case, values):
    write, options = CASES[case]
    path.write_bytes(write(values))
    batches = read_file(str(path), Columns(**options), resume=released_position(case))
    return [value for batch in batches for value in batch.values[~np.isnan(batch.values)]]


def leaves(tree, path=()):
    """Return each value in nested dicts and lists by its path, with NaN made comparable."""
    if not isinstance(tree, dict | list):
        return {path: "NaN" if isinstance(tree, float) and np.isnan(tree) else tree}
    children = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {at: leaf for key, child in children for at, leaf in leaves(child, (*path, key)).items()}


@pytest.mark.parametrize("case", CASES)
def test_a_released_position_resumes_where_the_file_grew(recording, case):
    assert resume(recording, case, OLD_VALUES) == []
    assert resume(recording, case, OLD_VALUES + NEW_VALUES) == NEW_VALUES


@pytest.mark.parametrize("case", CASES)
def test_a_released_position_refuses_an_edited_file(recording, case):
    with pytest.raises(ConnectorError, match="not the file that was read before"):
        resume(recording, case, [6.5, *OLD_VALUES[1:], *NEW_VALUES])


@pytest.mark.parametrize("case", CASES)
def test_no_field_of_a_released_position_is_lost(case):
    """The decoder ignores unknown names, so a renamed field would silently get its default."""
    released = released_position(case)
    saved_again = msgspec.msgpack.encode(msgspec.msgpack.decode(released, type=Position))
    before, after = (leaves(msgspec.msgpack.decode(data)) for data in (released, saved_again))
    assert before.items() <= after.items()


@pytest.mark.parametrize("case", ["one column", "european csv", "json messages", "json table"])
@pytest.mark.parametrize("suffix", ["", ".gz"])
def test_a_released_position_finds_its_file_after_rotations(tmp_path, follow, case, suffix):
    write, path = CASES[case][0], tmp_path / "log"
    for number, values in ((3, [0.5] * 9), (2, OLD_VALUES + NEW_VALUES), (1, [6.5] * 9)):
        (rotated := tmp_path / f"log.{number}").write_bytes(write(values))
        if suffix:
            compress(rotated, suffix)
    path.write_bytes(write([1.5]))
    watcher = follow(path)
    watcher.progress.position = released_position(case)
    watcher.stop()
    watcher.start().read_to(12)
    assert watcher.values == [*NEW_VALUES, *[6.5] * 9, 1.5]
