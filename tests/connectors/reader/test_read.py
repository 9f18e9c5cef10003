"""Properties that hold for any input, however odd it is and however it is cut into chunks."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.reader.bytes import stream

FRAGMENTS = [
    *["\n"] * 6,
    *',,,;\t "#[]{}:.-e',
    *("1", "25", "3.5", "NA", "time", "id", "x", "inf", "9" * 400, "\0", "é", "²", "PM", "\r"),
    *("2025-03-01", "01/02/2025", "10:00", "1741685400", '{"value": 1}', '{"a": 2}', "null"),
]


@given(st.lists(st.sampled_from(FRAGMENTS), max_size=40), st.sampled_from(["fail", "skip"]))
def test_any_text_gives_finite_numbers_or_a_message(read, fragments, on_error):
    try:
        streams = read("".join(fragments), on_error=on_error)
    except ConnectorError as error:
        assert "pump.csv" in str(error) or "number of channels" in str(error)
    else:
        for values, times, weights in streams.values():
            assert len(values) == len(times) == len(weights)
            assert math.inf not in values


@pytest.mark.parametrize("chunk", [7, 64, 1000])
@pytest.mark.parametrize("note", ["", "ok", '"a,b"', '"two\nlines"'])
def test_the_result_does_not_depend_on_where_chunks_end(monkeypatch, values, chunk, note):
    monkeypatch.setattr(stream, "CHUNK_SIZE", chunk)
    expected = [None if k % 10 in (3, 4) else k % 7 for k in range(1300)]
    rows = [",,\n" if v is None else f"{k},{v},{note}\n" for k, v in enumerate(expected)]
    rows.insert(1200, "t,v,note\n")
    assert values("t,v,note\n" + "".join(rows) + ",,\n\n") == {"v": expected}
