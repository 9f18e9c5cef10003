"""The daemon's config file. The structs here are its grammar; every error names the key."""

import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from fpopstream import Detector, load_model
from fpopstream._internal import read_keys
from fpopstream.connectors.cli.flags.input_keys import FLAGS, columns_from
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.sources.zeromq import Endpoint, Payload
from fpopstream.connectors.zeromq.curve import Curve, load_curve
from fpopstream.connectors.zeromq.sockets import require_address

from .metrics import parse_place
from .plan import CHECKPOINT_EVERY, LARGEST, Count, Followed, Limits, Outlet, Plan
from .streams import Rule
from .tables import BadKey, blamed_on, read_table, require_known, require_readable

# With these and the detector's own max_candidates, no stream's memory grows with its length.
BOUNDS: dict[str, Any] = {"max_delay": 10_000, "history": 20}
SOCKET_KEYS = ("socket", "bind", "topics", "payload", "queue", "curve")

Table = dict[str, Any]
Text = Annotated[str, msgspec.Meta(min_length=1)]


class TopKeys(msgspec.Struct):
    sources: Annotated[list[Table], msgspec.Meta(min_length=1)]
    streams: list[Table] = []
    sinks: list[Table] = []
    limits: Table = {}
    store: Text | None = None
    checkpoint_every: Annotated[float, msgspec.Meta(ge=0, le=LARGEST)] | None = None
    metrics: int | str | None = None


class SourceKeys(msgspec.Struct):
    address: str | None = None
    file: Text | None = None
    socket: Literal["sub", "pull"] = "sub"
    bind: bool = False
    topics: list[str] = []
    payload: Payload = "text"
    queue: Count | None = None
    curve: Table | None = None


class StreamKeys(msgspec.Struct):
    match: Text
    model: Table | Text | None = None
    options: Table = {}


class SinkKeys(msgspec.Struct):
    address: str | None = None
    file: Text | None = None
    bind: bool = True
    curve: Table | None = None


class CurveKeys(msgspec.Struct):
    key: Text
    allow: list[Text] = []
    server: Text | None = None


def load_config(path: str) -> Plan:
    """Paths in the file are relative to its folder. Stray bytes are marked, to be refused."""
    try:
        return _plan(read_keys(Path(path), "replace"), os.path.dirname(path))
    except OSError as error:
        raise ConnectorError(f"{path}: cannot read the config: {error.strerror}") from None
    except (BadKey, ValueError) as error:
        raise ConnectorError(f"{path}: {error}") from None
    except RecursionError:
        raise ConnectorError(f"{path}: it is nested too deeply") from None


def _plan(table: Mapping[str, Any], folder: str) -> Plan:
    require_readable(table, "")
    keys = read_table(table, TopKeys, "")
    if keys.checkpoint_every is not None and keys.store is None:
        raise BadKey("checkpoint_every", "it needs a store")
    with blamed_on("metrics"):
        metrics = None if keys.metrics is None else parse_place(str(keys.metrics))
    rules = [_rule(own, f"streams[{n}]", folder) for n, own in enumerate(keys.streams)]
    patterns = [rule.match for rule in rules]
    for n, pattern in enumerate(patterns):
        if {"*", pattern} & {*patterns[:n]}:
            raise BadKey(f"streams[{n}].match", "an earlier pattern takes all of its streams")
    return Plan(
        [_source(own, f"sources[{n}]", folder) for n, own in enumerate(keys.sources)],
        [*rules, Rule(options=BOUNDS)],
        [_sink(own, f"sinks[{n}]", folder) for n, own in enumerate(keys.sinks)],
        read_table(keys.limits, Limits, "limits"),
        keys.store and os.path.join(folder, keys.store),
        CHECKPOINT_EVERY if keys.checkpoint_every is None else keys.checkpoint_every,
        metrics,
    )


def _source(table: Table, place: str, folder: str) -> Endpoint | Followed:
    require_known(table, [*SourceKeys.__struct_fields__, *FLAGS], place)
    keys = read_table({key: table[key] for key in table if key not in FLAGS}, SourceKeys, place)
    try:
        columns = columns_from({key: table[key] for key in table if key in FLAGS})
    except ValueError as error:
        raise BadKey(f"{place}.{error.args[0]}", error.args[1]) from None
    target = _target(keys, table, place, folder)
    if keys.file is not None:
        if target != "-" and not os.path.exists(target):
            raise BadKey(f"{place}.file", f"there is no file {target}")
        return Followed(target, columns)
    curve = _curve(keys.curve, place, folder)
    with blamed_on(place):
        return Endpoint(
            target,
            keys.socket,
            keys.bind,
            tuple(keys.topics),
            keys.payload,
            columns,
            curve,
            keys.queue,
        )


def _sink(table: Table, place: str, folder: str) -> Outlet | str:
    keys = read_table(table, SinkKeys, place)
    target = _target(keys, table, place, folder)
    if target == "-":
        raise BadKey(f"{place}.file", "results always go to standard output; leave this sink out")
    return target if keys.file else Outlet(target, keys.bind, _curve(keys.curve, place, folder))


def _target(keys: SourceKeys | SinkKeys, table: Table, place: str, folder: str) -> str:
    """The address, or the file's path."""
    if keys.address is not None and keys.file is None:
        with blamed_on(f"{place}.address"):
            return require_address(keys.address)
    if keys.address is not None or keys.file is None:
        raise BadKey(place, "give either address or file")
    for key in SOCKET_KEYS:
        if key in table:
            raise BadKey(f"{place}.{key}", "it is for an address, not a file")
    return keys.file if keys.file == "-" else os.path.join(folder, keys.file)


def _curve(table: Table | None, owner: str, folder: str) -> Curve | None:
    if table is None:
        return None
    keys = read_table(table, CurveKeys, f"{owner}.curve")
    with blamed_on(f"{owner}.curve"):
        return load_curve(
            os.path.join(folder, keys.key),
            [os.path.join(folder, entry) for entry in keys.allow],
            keys.server and os.path.join(folder, keys.server),
        )


def _rule(table: Table, place: str, folder: str) -> Rule:
    keys = read_table(table, StreamKeys, place)
    source = os.path.join(folder, keys.model) if isinstance(keys.model, str) else keys.model
    with blamed_on(f"{place}.model"):
        model = None if source is None else load_model(source)
    parameters = inspect.signature(Detector).parameters
    known = [name for name in parameters if name not in ("model", "channels")]
    require_known(keys.options, known, f"{place}.options")
    options = BOUNDS | keys.options
    with blamed_on(f"{place}.options"):
        Detector(model, **options)
    return Rule(keys.match, model, options)
