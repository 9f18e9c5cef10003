"""Keeps released pickles opening after a class has moved.

A pickle names each class by the private module that held it when the pickle was written. When you
move or rename a class that a release could pickle, add its old module and name to the table.
"""

import sys
from types import ModuleType

from ._deferred import importer

# By old module: the classes that it had, by the module that has them now.
MOVED_CLASSES = {
    "_detector": {"._live.detector": "Detector Stats"},
    "_errors": {"._base.errors": "DataError ModelError StateError"},
    "_events": {"._results.event": "Event"},
    "_result": {"._results.segmentation": "Segment Segmentation Series Trace"},
    "_selection": {"._offline.selection": "PathStep"},
}


def register_aliases() -> None:
    """Make a stand-in for each old module. `_graph` is now a package, which finds its own."""
    for name, classes in MOVED_CLASSES.items():
        path = f"{__package__}.{name}"
        stand_in = vars(sys.modules.setdefault(path, ModuleType(path)))
        stand_in["__getattr__"] = importer(stand_in, classes)
