import json

from hypothesis import given
from hypothesis import strategies as st

from fpopstream.connectors.core.batch import Reading
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.payloads.line import parse_line


@given(
    st.dictionaries(
        st.sampled_from(Reading._fields),
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    )
)
def test_the_compiled_decoder_agrees_with_the_general_one(fields):
    def outcome(document):
        try:
            return repr(parse_line(json.dumps(document), "topic", Columns()))
        except BadRecord:
            return None

    fields = {"value": 1} | fields
    assert outcome(fields) == outcome(fields | {"unknown": 0})
