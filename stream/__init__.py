"""Exact changepoint detection on live data.

>>> import fpopstream as fp
>>> fp.segment([0.1, -0.2, 0.0, 5.2, 4.9, 5.1], fp.Mean(sigma=0.2)).changepoints
[3]

The names below are the public interface, with the submodules that the manual names.
"""

import typing as _typing

from . import _deferred, _released_paths

if _typing.TYPE_CHECKING:
    from ._base.errors import DataError, DataWarning, ModelError, StateError
    from ._estimate import estimate_drift, estimate_sigma
    from ._graph.edge import Edge
    from ._graph.graph import Graph
    from ._live.detector import Detector, Stats
    from ._models import Model, load_model
    from ._models.adaptive import Adaptive
    from ._models.auto import Auto
    from ._models.drift import Drift
    from ._models.exponential import Exponential
    from ._models.linear import Linear
    from ._models.mean import Mean
    from ._models.meanvar import MeanVar
    from ._models.multivariate import Multivariate
    from ._models.negbin import NegBin
    from ._models.poisson import Poisson
    from ._models.variance import Variance
    from ._offline.many import segment_many
    from ._offline.segment import penalty_path, segment
    from ._offline.selection import PathStep
    from ._results.event import Event
    from ._results.segmentation import Segment, Segmentation, Trace
    from ._simulate import Simulation, simulate
    from ._version import __version__ as __version__

__all__ = [
    "Adaptive",
    "Auto",
    "DataError",
    "DataWarning",
    "Detector",
    "Drift",
    "Edge",
    "Event",
    "Exponential",
    "Graph",
    "Linear",
    "Mean",
    "MeanVar",
    "Model",
    "ModelError",
    "Multivariate",
    "NegBin",
    "PathStep",
    "Poisson",
    "Segment",
    "Segmentation",
    "Simulation",
    "StateError",
    "Stats",
    "Trace",
    "Variance",
    "estimate_drift",
    "estimate_sigma",
    "load_model",
    "penalty_path",
    "segment",
    "segment_many",
    "simulate",
]

# A name's module is imported when the name is first used, so `fpopstream --help` needs no numpy.
_NAMES_BY_MODULE = {
    "._base.errors": "DataError DataWarning ModelError StateError",
    "._estimate": "estimate_drift estimate_sigma",
    "._graph.edge": "Edge",
    "._graph.graph": "Graph",
    "._live.detector": "Detector Stats",
    "._models": "Model load_model",
    "._models.adaptive": "Adaptive",
    "._models.auto": "Auto",
    "._models.drift": "Drift",
    "._models.exponential": "Exponential",
    "._models.linear": "Linear",
    "._models.mean": "Mean",
    "._models.meanvar": "MeanVar",
    "._models.multivariate": "Multivariate",
    "._models.negbin": "NegBin",
    "._models.poisson": "Poisson",
    "._models.variance": "Variance",
    "._offline.many": "segment_many",
    "._offline.segment": "penalty_path segment",
    "._offline.selection": "PathStep",
    "._results.event": "Event",
    "._results.segmentation": "Segment Segmentation Trace",
    "._simulate": "Simulation simulate",
    "._version": "__version__",
}

if not _typing.TYPE_CHECKING:  # for which any name at all would then exist
    __getattr__ = _deferred.importer(globals(), _NAMES_BY_MODULE)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_released_paths.register_aliases()
