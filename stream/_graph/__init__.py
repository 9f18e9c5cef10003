"""Graphs of constraints between segments, from what users write to what the engine takes."""

from fpopstream._deferred import importer

# Released pickles name these classes by this module. See `_released_paths.py`.
__getattr__ = importer(
    globals(), {"._graph.edge": "Edge", "._graph.graph": "Graph _BoundsByState=BoundsByState"}
)
