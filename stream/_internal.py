"""The private names that `fpopstream.connectors` needs. It imports no other private module."""

from ._events import KINDS as EVENT_KINDS
from ._files import read_keys
from ._graph import PRESET_KEYS
from ._launch import DRIFT_WARMUP, WARMUP
from ._models import KINDS as MODEL_KINDS
from ._models import Geometry, ModelSource, SigmaMethod
from ._plot import Panel, draw_all, draw_path, new_figure
from ._simulate import KINDS as SIMULATED_KINDS
from ._simulate import Scenario
from ._stray_bytes import STRAY_BYTES
from .cengine.engine import DEFAULTS as DEFAULT_OPTIONS
from .cengine.engine import MAX_CHANNELS, Floats

__all__ = [
    "DEFAULT_OPTIONS",
    "DRIFT_WARMUP",
    "EVENT_KINDS",
    "MAX_CHANNELS",
    "MODEL_KINDS",
    "PRESET_KEYS",
    "SIMULATED_KINDS",
    "STRAY_BYTES",
    "WARMUP",
    "Floats",
    "Geometry",
    "ModelSource",
    "Panel",
    "Scenario",
    "SigmaMethod",
    "draw_all",
    "draw_path",
    "new_figure",
    "read_keys",
]
