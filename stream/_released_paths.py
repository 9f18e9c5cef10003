"""Keeps released pickles opening after a class has moved.

A pickle names each class by the private module that held it when the pickle was written. When you
move or rename a class that a release could pickle, add its old module and name to the table.
"""

import sys
from types import ModuleType

from ._base.errors import DataError, ModelError, StateError
from ._graph.edge import Edge
from ._graph.graph import BoundsByState, Graph
from ._live.detector import Detector, Stats
from ._offline.selection import PathStep
from ._results.event import Event
from ._results.segmentation import Segment, Segmentation, Series, Trace

MOVED_CLASSES: dict[str, dict[str, type]] = {
    "fpopstream._detector": {"Detector": Detector, "Stats": Stats},
    "fpopstream._errors": {
        "DataError": DataError,
        "ModelError": ModelError,
        "StateError": StateError,
    },
    "fpopstream._events": {"Event": Event},
    "fpopstream._graph": {"Edge": Edge, "Graph": Graph, "_BoundsByState": BoundsByState},
    "fpopstream._result": {
        "Segment": Segment,
        "Segmentation": Segmentation,
        "Series": Series,
        "Trace": Trace,
    },
    "fpopstream._selection": {"PathStep": PathStep},
}


def register_aliases() -> None:
    """Make each old path lead to its class, in a stand-in module if the old one is gone."""
    for path, classes in MOVED_CLASSES.items():
        vars(sys.modules.setdefault(path, ModuleType(path))).update(classes)
