"""The private names that the connectors need. They may import no other private module."""

from ._base.durations import parse_duration
from ._base.escapes import printable
from ._base.extras import install_advice
from ._base.iso_dates import ISO_DATE, parse_iso_dates
from ._base.plurals import counted
from ._base.settings_file import read_keys
from ._base.slopes import PER_OBSERVATION, PER_UNIT_OF_TIME, SlopeUnit, natural_unit
from ._base.stray_bytes import STRAY_BYTES
from ._data.clock import Clock as DateReader
from ._data.key_runs import KeyRuns
from ._data.lazy_times import LazyTimes
from ._data.times import Stamp, Stamps
from ._graph.presets import PRESETS
from ._models import (
    ADAPTIVE_SETTINGS,
    ModelSource,
    exact_kinds,
    has_slopes,
    load_or_default,
    reads_dates,
    uses_times,
)
from ._models import KINDS as MODEL_KINDS
from ._models.band import BAND_SHARE
from ._models.base import DEFAULT_WARMUP
from ._models.drift import DRIFT_WARMUP
from ._models.drift import MIN_VALUES as MIN_DRIFT_VALUES
from ._models.linear import Axis
from ._models.multivariate import Geometry
from ._plot.axis import rising_positions
from ._plot.figure import new_figure
from ._plot.outages import find_outages
from ._plot.panels import Panel, omission_note
from ._plot.penalty_path import draw_path
from ._plot.segmentation import draw_all
from ._results.changes import change_events, strongest_change
from ._results.direction import Direction, direction_of, of_channel
from ._results.event import ASPECTS
from ._results.event import KINDS as EVENT_KINDS
from ._results.fitted import band_at, is_from_segments, lacks_wander, live_cycle_at
from ._simulate import SIMULATORS, Scenario
from ._statistics.sigma import SigmaMethod
from ._statistics.strength import greatest_strength
from .cengine.engine import DEFAULT_OPTIONS, MAX_CHANNELS, Floats
from .cengine.texts import (
    MIN_PACKED,
    CompressedTexts,
    Integers,
    Texts,
    count_lines,
    split_json,
    split_table,
    unify_line_ends,
)
from .cengine.zeromq_drain import Drained, bind_drain

__all__ = [
    "ADAPTIVE_SETTINGS",
    "ASPECTS",
    "BAND_SHARE",
    "DEFAULT_OPTIONS",
    "DEFAULT_WARMUP",
    "DRIFT_WARMUP",
    "EVENT_KINDS",
    "ISO_DATE",
    "MAX_CHANNELS",
    "MIN_DRIFT_VALUES",
    "MIN_PACKED",
    "MODEL_KINDS",
    "PER_OBSERVATION",
    "PER_UNIT_OF_TIME",
    "PRESETS",
    "SIMULATORS",
    "STRAY_BYTES",
    "Axis",
    "CompressedTexts",
    "DateReader",
    "Direction",
    "Drained",
    "Floats",
    "Geometry",
    "Integers",
    "KeyRuns",
    "LazyTimes",
    "ModelSource",
    "Panel",
    "Scenario",
    "SigmaMethod",
    "SlopeUnit",
    "Stamp",
    "Stamps",
    "Texts",
    "band_at",
    "bind_drain",
    "change_events",
    "count_lines",
    "counted",
    "direction_of",
    "draw_all",
    "draw_path",
    "exact_kinds",
    "find_outages",
    "greatest_strength",
    "has_slopes",
    "install_advice",
    "is_from_segments",
    "lacks_wander",
    "live_cycle_at",
    "load_or_default",
    "natural_unit",
    "new_figure",
    "of_channel",
    "omission_note",
    "parse_duration",
    "parse_iso_dates",
    "printable",
    "read_keys",
    "reads_dates",
    "rising_positions",
    "split_json",
    "split_table",
    "strongest_change",
    "unify_line_ends",
    "uses_times",
]
