"""Damaged positions of a followed file give an error of ours, whatever number they hold."""

import pytest
from msgspec.msgpack import decode, encode

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.sources.file.rotation.follow import BOOKMARK_PREFIX
from fuzz.stored import read_on, with_and_without_bookmark

HUGE = 2**64 - 1


def decoded_bookmark(name):
    return decode(with_and_without_bookmark(name)[0].removeprefix(BOOKMARK_PREFIX))


def assert_refused(bookmark, payload):
    with pytest.raises(ConnectorError, match="damaged"):
        read_on(BOOKMARK_PREFIX + encode(bookmark), payload)


@pytest.mark.parametrize(
    "fields",
    [{"line_start": [HUGE, 31]}, {"line_start": [0, HUGE]}, {"count": HUGE}, {"count": -1}],
)
def test_a_text_position_out_of_range_is_refused(fields):
    bookmark = decoded_bookmark("text")
    assert_refused(bookmark | {"position": encode(decode(bookmark["position"]) | fields)}, "text")


def test_a_binary_offset_or_a_length_out_of_range_is_refused():
    bookmark = decoded_bookmark("f64")
    assert_refused(bookmark | {"position": b"\xff" * 8 + bookmark["position"][8:]}, "f64")
    assert_refused(bookmark | {"mark": bookmark["mark"] | {"length": HUGE}}, "f64")


def test_a_late_column_that_is_no_signal_is_refused():
    bookmark = decoded_bookmark("text")
    position = decode(bookmark["position"])
    position["layout"]["roles"]["woken"] = {9: 1}
    assert_refused(bookmark | {"position": encode(position)}, "text")


def test_roles_without_a_form_or_names_are_refused():
    bookmark = decoded_bookmark("text")
    position = decode(bookmark["position"])
    del position["layout"]["form"], position["layout"]["names"]
    assert_refused(bookmark | {"position": encode(position)}, "text")


def test_a_layout_without_any_columns_reports_its_rows_as_skipped(caplog):
    bookmark = decoded_bookmark("text")
    position = decode(bookmark["position"])
    del position["layout"]["roles"], position["layout"]["names"]
    damaged = BOOKMARK_PREFIX + encode(bookmark | {"position": encode(position)})
    assert read_on(damaged, "text") is None
    assert "where the table has 0; skipped" in caplog.text
