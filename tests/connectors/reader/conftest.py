import logging

import numpy as np
import pytest

from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file
from fpopstream.connectors.reader.collecting import collect_streams


@pytest.fixture
def recording(tmp_path):
    return tmp_path / "pump.csv"


@pytest.fixture
def read(recording, caplog):
    """Save and read a file. Return each stream's values (None for a gap), times and weights."""
    caplog.set_level(logging.INFO)

    def read(data=None, **columns):
        if data is not None:
            recording.write_bytes(data.encode() if isinstance(data, str) else data)
        streams = collect_streams(read_file(str(recording), Columns(**columns)))
        return {
            name: (
                np.where(np.isnan(values), None, values).tolist(),
                list(times),
                [1.0] * len(values) if weights is None else weights.tolist(),
            )
            for name, values, times, weights in streams
        }

    return read


@pytest.fixture
def values(read):
    """Like `read`, but return only each stream's values."""
    return lambda *data, **columns: {name: got[0] for name, got in read(*data, **columns).items()}
