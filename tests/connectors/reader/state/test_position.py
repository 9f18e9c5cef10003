"""A read resumes after any batch, and only in the file that it began in."""

import gzip
import io
import json

import numpy as np
import pandas
import pytest

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file
from fpopstream.connectors.reader.bytes import stream
from fpopstream.connectors.reader.formats.binary import columnar


def table(values):
    rows = (f'{1 + k // 60}:{k % 60:02};{value},5;"a\r\nb"\r\n' for k, value in enumerate(values))
    return "Pump 7\r\n\r\ntime;flow;note\r\n" + "".join(rows)


def saved(write):
    def save(values):
        write(pandas.DataFrame({"flow": np.add(values, 0.5)}), file := io.BytesIO())
        return file.getvalue()

    return save


FORMS = {
    "csv": lambda values: table(values).encode(),
    "utf-16": lambda values: table(values).encode("utf-16"),
    "gzip": lambda values: gzip.compress(table(values).encode()),
    "jsonl": lambda values: "".join(f'{{"value": {v}.5}}\n' for v in values).encode(),
    "json": lambda values: json.dumps([{"flow": v + 0.5} for v in values]).encode(),
    "npy": saved(lambda frame, file: np.save(file, frame["flow"].to_numpy())),
    "parquet": saved(lambda frame, file: frame.to_parquet(file)),
    "xlsx": saved(lambda frame, file: frame.to_excel(file, index=False)),
}
VALUES = [k * k % 11 for k in range(1100)]
MORE = [20, 21, 25]


def batches(path, resume=None, **columns):
    return list(read_file(str(path), Columns(**columns), resume=resume))


def flat(batches):
    return [value for batch in batches for value in batch.values.tolist()]


@pytest.mark.parametrize("form", FORMS)
def test_reading_resumes_after_any_batch_and_after_growth(monkeypatch, recording, form):
    monkeypatch.setattr(stream, "CHUNK_SIZE", 300)
    monkeypatch.setattr(columnar, "CELLS_PER_BLOCK", 300)
    recording.write_bytes(FORMS[form](VALUES))
    whole = batches(recording)
    assert len(whole) > 1
    assert batches(recording, whole[-1].position) == []
    recording.write_bytes(FORMS[form](VALUES + MORE))
    for k in range(len(whole)):
        rest = batches(recording, whole[k].position)
        assert flat(whole[: k + 1] + rest) == [value + 0.5 for value in VALUES + MORE]
        assert batches(recording, rest[-1].position) == []


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("other", [[5, 2, 9], [5, 3, 9, 1, 7]], ids=["shorter", "edited"])
def test_another_file_is_not_resumed(recording, form, other):
    recording.write_bytes(FORMS[form]([5, 2, 9, 1]))
    position = batches(recording)[-1].position
    recording.write_bytes(FORMS[form](other))
    with pytest.raises(ConnectorError, match="not the file that was read before"):
        batches(recording, position)


def test_a_resumed_read_keeps_the_inferred_layout(recording):
    recording.write_text("t;v\n13/01/2025;1,5\n")
    position = batches(recording)[-1].position
    recording.write_text("t;v\n13/01/2025;1,5\n01/02/2025;1.250\n")
    (batch,) = batches(recording, position)
    assert (batch.values.tolist(), batch.clock.order) == ([1250], "day-first")


def test_a_reversed_file_grows_at_its_top(recording):
    recording.write_text("t,v\n2,7\n1,5\n")
    position = batches(recording, reverse=True)[-1].position
    recording.write_text("t,v\n3,9\n2,7\n1,5\n")
    assert flat(batches(recording, position, reverse=True)) == [9]
    with pytest.raises(ConnectorError, match="other columns"):
        batches(recording, position)


def test_a_followed_file_resumes_with_the_gaps_that_were_held_back(recording):
    recording.write_text("v\n5\n6\n\n")
    position = batches(recording)[-1].position
    recording.write_text("v\n5\n6\n\n7\n")
    live = read_file(str(recording), Columns(), IngestStats(), resume=position)
    np.testing.assert_array_equal(next(live).values, [np.nan, 7])
    live.close()
