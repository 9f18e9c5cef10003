import logging

import numpy as np
import pytest

from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.reader.read import read_file
from fpopstream.connectors.reader.recording import whole_streams


@pytest.fixture
def recording(tmp_path):
    return tmp_path / "pump.csv"


@pytest.fixture
def read(recording, caplog):
    """Save text or bytes, and give each stream's values (None for a gap), times and weights."""
    caplog.set_level(logging.INFO)

    def read(data=None, **columns):
        if data is not None:
            recording.write_bytes(data.encode() if isinstance(data, str) else data)
        streams = whole_streams(read_file(str(recording), Columns(**columns)))
        return {
            name: (np.where(np.isnan(values), None, values).tolist(), times, weights.tolist())
            for name, (values, times, weights) in streams.items()
        }

    return read


@pytest.fixture
def values(read):
    return lambda *data, **columns: {name: own[0] for name, own in read(*data, **columns).items()}
