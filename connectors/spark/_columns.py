"""Encodes the caller's columns as plain ones for the Python workers, and decodes the results.

pandas would corrupt some data on the way. It converts timestamps to the session's zone, where one
hour a year is ambiguous, and it turns integers into floats if their column has a null. So Spark
itself encodes each key as bytes and each time as a number, under fixed column names. Checkpoints
contain encoded keys and times, so the encodings must never change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from pyspark.sql import Column, DataFrame, functions, types

from ._series import HAS_TIME, KEY, TIME, WEIGHT, value_column

FLOAT_TYPES = (types.FloatType, types.DoubleType)
NUMBER_TYPES = (types.NumericType, types.BooleanType)
TIMESTAMP_TYPES = (types.TimestampType, types.TimestampNTZType)
TIME_TYPES = (*TIMESTAMP_TYPES, types.DateType, types.IntegralType, *FLOAT_TYPES)
KEY_TYPES = (
    *TIME_TYPES,
    *NUMBER_TYPES,
    types.StringType,
    types.CharType,
    types.VarcharType,
    types.BinaryType,
)
# For each argument: the types that its column may have, and how an error describes them.
ACCEPTED_TYPES = {
    "key": (KEY_TYPES, "text, bytes, a number or a time; to_json makes text of a struct"),
    "time": (TIME_TYPES, "a timestamp, a date, an integer or a float; cast it"),
    "value": (NUMBER_TYPES, "a number; cast it"),
    "weight": (NUMBER_TYPES, "a number; cast it"),
}


@dataclass(frozen=True)
class InputColumns:
    """The columns that the caller named, checked against the frame's schema."""

    key: types.StructField
    time: types.StructField
    channels: tuple[str, ...]
    weight: str | None

    @classmethod
    def resolve(
        cls, frame: DataFrame, key: str, time: str, value: str | Sequence[str], weight: str | None
    ) -> Self:
        names = value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
        channels = tuple(_find_field(frame, "value", name).name for name in names)
        if not channels or len(set(channels)) < len(channels):
            raise ValueError(f"value must name one or more distinct columns, not {value!r}")
        weight = None if weight is None else _find_field(frame, "weight", weight).name
        return cls(
            _find_field(frame, "key", key), _find_field(frame, "time", time), channels, weight
        )

    @property
    def time_unit(self) -> str:
        """The name of the encoding of times. Only times with the same unit can be compared."""
        data_type = self.time.dataType
        if isinstance(data_type, types.IntegralType):
            return "integer"
        return "float" if isinstance(data_type, FLOAT_TYPES) else str(data_type.simpleString())

    def encode(self, frame: DataFrame) -> DataFrame:
        """Return the frame as the workers receive it."""
        time = _time_to_number(_column(self.time.name), self.time.dataType)
        numbers = {value_column(k): name for k, name in enumerate(self.channels)}
        if self.weight is not None:
            numbers[WEIGHT] = self.weight
        return frame.select(
            _key_to_bytes(_column(self.key.name), self.key.dataType).alias(KEY),
            functions.coalesce(time, functions.lit(0)).alias(TIME),
            time.isNotNull().alias(HAS_TIME),
            *(_column(name).cast("double").alias(alias) for alias, name in numbers.items()),
        )

    def output_schema(self, outputs: Mapping[str, str]) -> types.StructType:
        """Return the schema of the workers' rows, with their keys and times still encoded."""
        input_dependent = {
            "time": "double" if self.time_unit == "float" else "long",
            "parameter": "array<double>" if len(self.channels) > 1 else "double",
        }
        fields = (f"`{name}` {input_dependent.get(kind, kind)}" for name, kind in outputs.items())
        return types.DataType.fromDDL(", ".join([f"`{KEY}` binary", *fields]))

    def decode(self, frame: DataFrame, outputs: Mapping[str, str]) -> DataFrame:
        """Restore the types of keys and times. A key named like an output gets a prefix."""
        key_name = f"key_{self.key.name}" if self.key.name.lower() in outputs else self.key.name
        return frame.select(
            _key_from_bytes(_column(KEY), self.key.dataType).alias(key_name),
            *(
                _time_from_number(_column(name), self.time.dataType).alias(name)
                if kind == "time"
                else _column(name)
                for name, kind in outputs.items()
            ),
        )


def _find_field(frame: DataFrame, role: str, name: object) -> types.StructField:
    if not isinstance(name, str):
        raise TypeError(f"{role} must be the name of a column, not a {type(name).__name__}")
    found = [field for field in frame.schema if field.name == name]
    if len(found) != 1:
        count = len(found) or "no"
        raise ValueError(f"{role}: there are {count} columns named {name!r} in {frame.columns}")
    accepted, expected = ACCEPTED_TYPES[role]
    if not isinstance(data_type := found[0].dataType, accepted):
        raise TypeError(
            f"{role}: the column {name!r} has the type {data_type.simpleString()}, not {expected}"
        )
    return found[0]


def _column(name: str) -> Column:
    """Refer to a column by its exact name, even if that has dots or backticks."""
    return functions.col("`" + name.replace("`", "``") + "`")


def _ntz_epoch_and_tick() -> tuple[Column, Column]:
    """Return 1970 and one microsecond without a zone. Spark's own conversions assume a zone."""
    return (
        functions.expr("TIMESTAMP_NTZ '1970-01-01 00:00:00'"),
        functions.expr("INTERVAL '0.000001' SECOND"),
    )


def _time_to_number(time: Column, data_type: types.DataType) -> Column:
    if isinstance(data_type, types.TimestampType):
        return functions.unix_micros(time)
    if isinstance(data_type, types.TimestampNTZType):
        epoch, tick = _ntz_epoch_and_tick()
        return functions.call_function("div", time - epoch, tick)
    if isinstance(data_type, types.DateType):
        return functions.unix_date(time).cast("long")
    if isinstance(data_type, FLOAT_TYPES):
        # Spark orders NaN above infinity, so this test turns both into null.
        return functions.when(functions.abs(time) < float("inf"), time.cast("double"))
    return time.cast("long")


def _time_from_number(number: Column, data_type: types.DataType) -> Column:
    if isinstance(data_type, types.TimestampType):
        return functions.timestamp_micros(number)
    if isinstance(data_type, types.TimestampNTZType):
        epoch, tick = _ntz_epoch_and_tick()
        return epoch + tick * number
    if isinstance(data_type, types.DateType):
        return functions.date_from_unix_date(number.cast("int"))
    return number.cast(data_type)


def _key_to_bytes(key: Column, data_type: types.DataType) -> Column:
    if isinstance(data_type, TIMESTAMP_TYPES):
        key = _time_to_number(key, data_type)
    elif isinstance(data_type, FLOAT_TYPES):
        key = functions.when(key == 0, functions.abs(key)).otherwise(key)  # -0.0 joins 0.0
    return key if isinstance(data_type, types.BinaryType) else key.cast("string").cast("binary")


def _key_from_bytes(key: Column, data_type: types.DataType) -> Column:
    if isinstance(data_type, TIMESTAMP_TYPES):
        return _time_from_number(key.cast("string").cast("long"), data_type)
    return key if isinstance(data_type, types.BinaryType) else key.cast("string").cast(data_type)
