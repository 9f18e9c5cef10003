from hypothesis import given
from oracle import penalties, series
from pytest import MonkeyPatch

import fpopstream as fp
from fpopstream.cengine._native import ffi
from fpopstream.cengine.engine import SEGMENT, TRACE


def test_array_layouts_match_the_header():
    for struct, dtype in (("fpop_segment", SEGMENT), ("fpop_trace", TRACE)):
        fields = [(name, field.offset) for name, field in ffi.typeof(struct).fields]
        assert fields == [(name, dtype.fields[name][1]) for name in dtype.names]
        assert ffi.sizeof(struct) == dtype.itemsize


@given(series(longest=2000), penalties)
def test_the_portable_path_gives_the_same_bits(data, penalty):
    outcomes = []
    for portable in ("0", "1"):
        with MonkeyPatch.context() as patch:
            patch.setenv("FPOPSTREAM_PORTABLE", portable)
            detector = fp.Detector(fp.Mean(sigma=1, penalty=penalty))
        outcomes.append((detector.update_many(data[0], weights=data[1]), detector.to_bytes()))
    assert outcomes[0] == outcomes[1]
