"""The live path: a detector for each stream, between a source and its sinks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from fpopstream import Detector

from .batches import Batch
from .sinks import Report, Sink


def run(
    source: Iterable[Batch], new_detector: Callable[[], Detector], sinks: Sequence[Sink]
) -> None:
    """Report events as they come, and each stream's segmentation when the source ends."""

    def tell(stream: str, reports: Iterable[Report]) -> None:
        for report in reports:
            for sink in sinks:
                sink(stream, report)

    detectors = defaultdict[str, Detector](new_detector)
    for batch in source:
        for stream, values, times, weights in batch.by_stream():
            tell(stream, detectors[stream].update_many(values, times, weights))
    for stream, detector in detectors.items():
        tell(stream, detector.finish())
        tell(stream, [detector.segmentation()])
