"""The caller's columns, to plain ones for the Python workers, and back.

On their way through pandas, timestamps pass through the session's zone, which has one hour twice a
year, and integers beside a null become floats. So Spark itself turns each key into bytes and each
time into a number, under fixed names. Checkpoints hold both forms: they must never change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from pyspark.sql import Column, DataFrame, functions, types

from ._rows import KEY, TIME, TIMED, WEIGHT, value_name

FLOATS = (types.FloatType, types.DoubleType)
NUMBERS = (types.NumericType, types.BooleanType)
TIMESTAMPS = (types.TimestampType, types.TimestampNTZType)
TIMES = (*TIMESTAMPS, types.DateType, types.IntegralType, *FLOATS)
KEYS = (*TIMES, *NUMBERS, types.StringType, types.CharType, types.VarcharType, types.BinaryType)
ACCEPTED = {
    "key": (KEYS, "text, bytes, a number or a time; to_json makes text of a struct"),
    "time": (TIMES, "a timestamp, a date, an integer or a float; cast it"),
    "value": (NUMBERS, "a number; cast it"),
    "weight": (NUMBERS, "a number; cast it"),
}


@dataclass(frozen=True)
class Columns:
    key: types.StructField
    time: types.StructField
    channels: tuple[str, ...]
    weight: str | None

    @classmethod
    def find(
        cls, frame: DataFrame, key: str, time: str, value: str | Sequence[str], weight: str | None
    ) -> Self:
        names = value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
        channels = tuple(_field(frame, "value", name).name for name in names)
        if not channels or len(set(channels)) < len(channels):
            raise ValueError(f"value must name one or more distinct columns, not {value!r}")
        weight = None if weight is None else _field(frame, "weight", weight).name
        return cls(_field(frame, "key", key), _field(frame, "time", time), channels, weight)

    @property
    def time_unit(self) -> str:
        """Times that were encoded under another unit cannot be compared with these."""
        kind = self.time.dataType
        if isinstance(kind, types.IntegralType):
            return "integer"
        return "float" if isinstance(kind, FLOATS) else str(kind.simpleString())

    def encode(self, frame: DataFrame) -> DataFrame:
        time = _time_to_number(_named(self.time.name), self.time.dataType)
        numbers = {value_name(k): name for k, name in enumerate(self.channels)}
        if self.weight is not None:
            numbers[WEIGHT] = self.weight
        return frame.select(
            _key_to_bytes(_named(self.key.name), self.key.dataType).alias(KEY),
            functions.coalesce(time, functions.lit(0)).alias(TIME),
            time.isNotNull().alias(TIMED),
            *(_named(name).cast("double").alias(alias) for alias, name in numbers.items()),
        )

    def schema(self, outputs: Mapping[str, str]) -> types.StructType:
        """Of what workers return. The types `time` and `parameter` depend on the input."""
        varying = {
            "time": "double" if self.time_unit == "float" else "long",
            "parameter": "array<double>" if len(self.channels) > 1 else "double",
        }
        fields = (f"`{name}` {varying.get(kind, kind)}" for name, kind in outputs.items())
        return types.DataType.fromDDL(", ".join([f"`{KEY}` binary", *fields]))

    def decode(self, frame: DataFrame, outputs: Mapping[str, str]) -> DataFrame:
        label = f"key_{self.key.name}" if self.key.name.lower() in outputs else self.key.name
        return frame.select(
            _key_from_bytes(_named(KEY), self.key.dataType).alias(label),
            *(
                _time_from_number(_named(name), self.time.dataType).alias(name)
                if kind == "time"
                else _named(name)
                for name, kind in outputs.items()
            ),
        )


def _field(frame: DataFrame, role: str, name: object) -> types.StructField:
    if not isinstance(name, str):
        raise TypeError(f"{role} must be the name of a column, not a {type(name).__name__}")
    found = [field for field in frame.schema if field.name == name]
    if len(found) != 1:
        count = len(found) or "no"
        raise ValueError(f"{role}: there are {count} columns named {name!r} in {frame.columns}")
    accepted, expected = ACCEPTED[role]
    if not isinstance(kind := found[0].dataType, accepted):
        raise TypeError(
            f"{role}: the column {name!r} has the type {kind.simpleString()}, not {expected}"
        )
    return found[0]


def _named(name: str) -> Column:
    return functions.col("`" + name.replace("`", "``") + "`")


def _wall_clock() -> tuple[Column, Column]:
    """The origin and the tick of timestamps without a zone; Spark's own functions assume one."""
    return (
        functions.expr("TIMESTAMP_NTZ '1970-01-01 00:00:00'"),
        functions.expr("INTERVAL '0.000001' SECOND"),
    )


def _time_to_number(time: Column, kind: types.DataType) -> Column:
    if isinstance(kind, types.TimestampType):
        return functions.unix_micros(time)
    if isinstance(kind, types.TimestampNTZType):
        origin, tick = _wall_clock()
        return functions.call_function("div", time - origin, tick)
    if isinstance(kind, types.DateType):
        return functions.unix_date(time).cast("long")
    if isinstance(kind, FLOATS):
        # Spark puts NaN above infinity, so this makes a null of both.
        return functions.when(functions.abs(time) < float("inf"), time.cast("double"))
    return time.cast("long")


def _time_from_number(number: Column, kind: types.DataType) -> Column:
    if isinstance(kind, types.TimestampType):
        return functions.timestamp_micros(number)
    if isinstance(kind, types.TimestampNTZType):
        origin, tick = _wall_clock()
        return origin + tick * number
    if isinstance(kind, types.DateType):
        return functions.date_from_unix_date(number.cast("int"))
    return number.cast(kind)


def _key_to_bytes(key: Column, kind: types.DataType) -> Column:
    if isinstance(kind, TIMESTAMPS):
        key = _time_to_number(key, kind)
    elif isinstance(kind, FLOATS):
        key = functions.when(key == 0, functions.abs(key)).otherwise(key)  # -0.0 is 0.0
    return key if isinstance(kind, types.BinaryType) else key.cast("string").cast("binary")


def _key_from_bytes(key: Column, kind: types.DataType) -> Column:
    if isinstance(kind, TIMESTAMPS):
        return _time_from_number(key.cast("string").cast("long"), kind)
    return key if isinstance(kind, types.BinaryType) else key.cast("string").cast(kind)
