"""The options for reading observations, in the form that the parsers use."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["day-first", "month-first"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class Columns:
    """The user's choice of columns, or of fields in JSON objects, and of how to read them.

    One chosen column is `value`; several are `channels`, which are joined into one stream.
    """

    value: str | None = None
    time: str | None = None
    key: str | None = None
    weight: str | None = None
    channels: tuple[str, ...] = ()
    on_error: Literal["fail", "skip"] | None = None
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_lines: int | None = None
    sheet: str | None = None
    reverse: bool = False
    sort: bool = False
    missing: tuple[str, ...] = ()  # codes that stand for a missing value
    streams: tuple[str, ...] = ()  # patterns; if there are any, only matching streams are read

    @property
    def signals(self) -> tuple[str, ...]:
        """The chosen columns that hold values."""
        return self.channels or (() if self.value is None else (self.value,))

    @property
    def named(self) -> list[str]:
        """Every column that the user named, in any role."""
        return [*self.signals, *(n for n in (self.time, self.key, self.weight) if n is not None)]
