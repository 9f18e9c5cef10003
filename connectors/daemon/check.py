"""`watch --check`: the errors that can be found without opening a socket or writing anything."""

import logging
import os
from collections import Counter

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.source import Progress
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.store.database import Store
from fpopstream.connectors.store.opening import read_store

from .config.rules import RuleChange
from .config.settings import DaemonConfig
from .detection.restore import changed_streams
from .metrics import check_metrics

log = logging.getLogger(__name__)


def check_config(config: DaemonConfig) -> None:
    check_prerequisites(config)
    progress: dict[str, Progress] = {}
    path = config.settings.store
    if path is not None and os.path.exists(path):
        with read_store(path) as store:
            if store is not None:
                progress = store.progress()
                _warn_of_changed_rules(store, config)
    for source in config.sources:
        source.check()
        source.check_progress(progress.get(source.store_key, Progress()))
    for sink in config.sinks:
        sink.check()


def check_prerequisites(config: DaemonConfig) -> None:
    """Check what a run, a reload and `--check` all must, before anything is opened."""
    store, metrics = config.settings.store, config.settings.metrics
    read = [path for source in config.sources for path in source.files]
    written = [*([store] if store else []), *(path for sink in config.sinks for path in sink.files)]
    for path in written:
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise ConnectorError(f"{path}: its folder does not exist")
    _require_distinct([*read, *written])
    if metrics is not None:
        check_metrics(metrics)
    config.settings.page.check()


def _warn_of_changed_rules(store: Store, config: DaemonConfig) -> None:
    counts, examples = Counter[RuleChange](), dict[RuleChange, str]()
    for name, change in changed_streams(store, config.rules):
        counts[change] += 1
        examples.setdefault(change, name)
    for change, name in examples.items():
        others = f", like {counts[change] - 1} more," if counts[change] > 1 else ""
        log.warning("stream %s%s %s: %s", quoted(name), others, change.consequence, change)


def _require_distinct(paths: list[str]) -> None:
    seen = set()
    for path in paths:
        if (real_path := os.path.realpath(path)) in seen:
            raise ConnectorError(
                f"{path}: it is named twice among the sources, the sinks and the store"
            )
        seen.add(real_path)
