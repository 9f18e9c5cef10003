"""A detector's saved state: magic bytes, a version, a MessagePack body, and a CRC-32 of all that.

The body is plain data around the engine's own saved state. Nothing in it is ever unpickled.
"""

import struct
import zlib
from typing import Any, NamedTuple

import msgspec

from fpopstream._base.errors import ModelError, StateError
from fpopstream._data.channels import Names
from fpopstream._data.times import TimeIndex, decode_time, encode_time
from fpopstream._models import load_model
from fpopstream._models.base import BaseModel
from fpopstream.cengine.engine import Engine, EngineError

from .options import Options
from .shift_filter import ShiftFilter
from .warmup import Warmup

MAGIC = b"fpopstream"
VERSION = 3
HEADER = struct.Struct(f"<{len(MAGIC)}sH")
CHECKSUM = struct.Struct("<I")


class DetectorParts(NamedTuple):
    model: BaseModel
    stage: Engine | Warmup
    options: Options
    times: TimeIndex
    channels: Names | None
    shift_filter: ShiftFilter | None


class Body(msgspec.Struct, forbid_unknown_fields=True):
    """The fields that older formats lack have defaults."""

    model: dict[str, Any]
    options: Options
    warmup: Warmup | None
    times: dict[int, tuple[str, str]]
    engine: bytes
    channels: tuple[str, ...] | None = None
    shift_filter: ShiftFilter | None = None


def serialize(parts: DetectorParts) -> bytes:
    stage = parts.stage
    body = Body(
        model=msgspec.to_builtins(parts.model),
        options=parts.options,
        warmup=stage if isinstance(stage, Warmup) else None,
        times={index: encode_time(time) for index, time in parts.times.items()},
        engine=stage.save() if isinstance(stage, Engine) else b"",
        channels=parts.channels,
        shift_filter=parts.shift_filter,
    )
    data = HEADER.pack(MAGIC, VERSION) + msgspec.msgpack.encode(body)
    return data + CHECKSUM.pack(zlib.crc32(data))


def deserialize(data: bytes) -> DetectorParts:
    body = _read_body(data)
    try:
        model, stage = load_model(body.model), body.warmup or Engine.load(body.engine)
        times = TimeIndex({index: decode_time(*time) for index, time in body.times.items()})
    except EngineError as error:
        raise StateError(str(error)) from None
    except ModelError as error:
        raise StateError(f"the saved state is damaged: {error}") from None
    except (KeyError, ValueError, TypeError, OverflowError, AttributeError):
        raise StateError("the saved state is damaged: a time in it cannot be read") from None
    if not _is_consistent(model, stage, body.channels):
        raise StateError("the saved state is damaged: its parts do not fit together")
    return DetectorParts(model, stage, body.options, times, body.channels, body.shift_filter)


def _is_consistent(model: BaseModel, stage: Engine | Warmup, channels: Names | None) -> bool:
    name_count = len(channels or ())
    if isinstance(stage, Warmup):
        required, timed = model._channel_count(), model._uses_times()
        return (
            stage.is_valid(required and required + timed)
            and (model._can_collapse_constant_run() or not stage.can_collapse)
            and name_count in (0, stage.channel_count - timed)
            and (not timed or stage.times_are_sorted())
        )
    summary, graph = stage.summary(), model._compiled_graph()
    return (
        not model._needs_estimates()
        and summary.timed == model._uses_times()
        and summary.channels == (len(model._channel_sigmas()) or 1)
        and summary.states == (len(graph.states) if graph else 0)
        and name_count in (0, summary.channels)
    )


def _read_body(data: bytes) -> Body:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise StateError(f"a saved state is bytes, not {type(data).__name__}")
    data = bytes(data)
    if len(data) < HEADER.size + CHECKSUM.size or not data.startswith(MAGIC):
        raise StateError("not a saved detector, or a damaged one: its first bytes are wrong")
    if CHECKSUM.unpack(data[-CHECKSUM.size :])[0] != zlib.crc32(data[: -CHECKSUM.size]):
        raise StateError("the saved state is damaged: its checksum does not match")
    version = HEADER.unpack_from(data)[1]
    if version > VERSION:
        raise StateError(
            f"the state has format {version}, and this release reads up to {VERSION}; upgrade it"
        )
    try:
        return msgspec.msgpack.decode(data[HEADER.size : -CHECKSUM.size], type=Body)
    except (msgspec.DecodeError, ValueError) as error:
        raise StateError(f"the saved state is damaged: {error}") from None
