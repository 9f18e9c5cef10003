"""Typed settings, and the one function that validates them.

A group of settings is a frozen struct. Flags, a config table and the arguments of `aio.watch` are
each turned into a dict and passed to `load_settings`, so they all obey the same rules:

- A field's type gives the rule for its value. `msgspec.Meta` adds a range.
- `Parser`, `OneOf`, `Flag` and `Inline` go in a field's `Annotated` metadata.
- A field whose type is another group of settings is a nested table.
- `__post_init__` checks how the fields go together, and raises ValueError.
"""

import functools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Literal, NewType, TypeVar, Union, get_args, get_origin

import msgspec

from fpopstream.connectors.core.errors import ConnectorError

MAX_SETTING = 10**9  # the largest count or number of seconds

Count = Annotated[int, msgspec.Meta(ge=1, le=MAX_SETTING)]
FilePath = NewType("FilePath", str)  # in a config file, it is relative to that file's folder
SecretUrl = NewType("SecretUrl", str)  # it may be URL_FILE and a path, which is then a FilePath
URL_FILE = "url-file:"
Table = dict[str, Any]
PathResolver = Callable[[str], str]


class Settings(msgspec.Struct, frozen=True):
    """The base of every group of settings."""

    section: ClassVar[str] = "Options"  # the heading of the group's flags in --help


SettingsT = TypeVar("SettingsT", bound=Settings)


@dataclass(frozen=True)
class Flag:
    """Gives a field a command-line flag, which is named after the field unless `name` is set."""

    help: str
    metavar: str | None = None
    name: str | None = None


@dataclass(frozen=True)
class Parser:
    """Converts a value as the user wrote it to the field's type, or raises ValueError."""

    parse: Callable[[Any], Any]


@dataclass(frozen=True)
class OneOf:
    """Limits a field to choices that are known only at run time. Otherwise use `Literal`."""

    choices: tuple[str, ...]


@dataclass(frozen=True)
class Inline:
    """Puts the keys of a nested group of settings directly in its parent's table."""


class SettingError(ValueError):
    """A setting is not valid. `key` is its dotted path, and is empty if the whole group is."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(key, reason)
        self.key, self.reason = key, reason

    def __str__(self) -> str:
        return f"{self.key}: {self.reason}" if self.key else self.reason


class UnusableSetting(SettingError):
    """A setting is well formed, but what it names cannot be used, such as a missing key file."""


@dataclass(frozen=True)
class Field:
    """One field of a group of settings, with its annotation taken apart."""

    name: str
    key: str
    required: bool
    annotation: Any
    value_type: Any  # the annotation without its metadata and without `| None`
    choices: tuple[str, ...]
    flag: Flag | None
    parser: Parser | None
    inline: bool

    @property
    def is_group(self) -> bool:
        return isinstance(self.value_type, type) and issubclass(self.value_type, Settings)


def load_settings(
    group: type[SettingsT],
    table: Mapping[str, Any],
    resolve_path: PathResolver = str,
    base: SettingsT | None = None,
) -> SettingsT:
    """Validate `table` and return it as settings, or raise SettingError.

    A key that the table lacks keeps its value from `base`, or else gets its default.
    """
    reject_unknown_keys(table, keys_of(group))
    values = {} if base is None else msgspec.structs.asdict(base)
    for field in fields_of(group):
        current = values.get(field.name)
        if field.inline:
            part = {key: table[key] for key in keys_of(field.value_type) if key in table}
            values[field.name] = load_settings(field.value_type, part, resolve_path, current)
        elif field.key in table:
            with errors_under(field.key):
                values[field.name] = _load_value(field, table[field.key], resolve_path, current)
        elif field.required and base is None:
            raise SettingError(field.key, "this key is missing")
    with errors_under(""):
        return group(**values)


def as_list(value: Any) -> Any:
    """A `Parser` for a key that takes several texts, so that one may stand without brackets."""
    return [value] if isinstance(value, str) else value


def reject_unknown_keys(table: Mapping[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise SettingError(key, f"unknown key; the keys here are {', '.join(known)}")


@contextmanager
def errors_under(key: str) -> Iterator[None]:
    """Turn an error in the block into a SettingError whose path starts with `key`."""
    try:
        yield
    except SettingError as error:
        raise type(error)(join_keys(key, error.key), error.reason) from None
    except ValueError as error:
        raise SettingError(key, str(error)) from None
    except ConnectorError as error:
        raise UnusableSetting(key, str(error)) from None


def join_keys(parent: str, child: str) -> str:
    """Join two parts of a key's path. The child may be an index, such as "[0]"."""
    return f"{parent}.{child}" if parent and child and child[0] != "[" else parent + child


def keys_of(group: type[Settings]) -> list[str]:
    """Return the keys that the group's table may have."""
    return [
        key
        for field in fields_of(group)
        for key in (keys_of(field.value_type) if field.inline else [field.key])
    ]


@functools.cache
def fields_of(group: type[Settings]) -> tuple[Field, ...]:
    return tuple(map(_describe_field, msgspec.structs.fields(group)))


def _describe_field(info: msgspec.structs.FieldInfo) -> Field:
    value_type, metadata = _unwrap(info.type)
    choices = get_args(value_type) if get_origin(value_type) is Literal else ()
    return Field(
        name=info.name,
        key=info.encode_name,
        required=info.required,
        annotation=info.type,
        value_type=value_type,
        choices=metadata[OneOf].choices if OneOf in metadata else choices,
        flag=metadata.get(Flag),
        parser=metadata.get(Parser),
        inline=Inline in metadata,
    )


def _unwrap(annotation: Any) -> tuple[Any, dict[type, Any]]:
    """Strip `Annotated` and `| None`. Return the remaining type, and the metadata by class."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        inner, metadata = _unwrap(arguments[0])
        return inner, metadata | {type(item): item for item in arguments[1:]}
    if origin in (Union, UnionType) and arguments[1:] == (NoneType,):
        return _unwrap(arguments[0])
    return annotation, {}


def _load_value(field: Field, value: Any, resolve_path: PathResolver, current: Any) -> Any:
    if value is not None and field.parser:
        value = field.parser.parse(value)
    if value is not None and field.choices and value not in field.choices:
        raise ValueError(f"{value!r} is not one of {', '.join(map(repr, field.choices))}")
    if field.is_group and isinstance(value, Mapping):
        return load_settings(field.value_type, value, resolve_path, current)
    value = _convert(value, field.annotation)
    if field.value_type is FilePath and value is not None:
        return resolve_path(value)
    if field.value_type is SecretUrl and value.startswith(URL_FILE) and "://" not in value:
        return URL_FILE + resolve_path(value.removeprefix(URL_FILE))
    if field.value_type == tuple[FilePath, ...]:
        return tuple(map(resolve_path, value))
    return value


def _convert(value: Any, annotation: Any) -> Any:
    """Check a value's type and range with msgspec, and reword its error for a user."""
    try:
        return msgspec.convert(value, annotation)
    except msgspec.ValidationError as error:
        message, _, index = str(error).partition(" - at `$")
        reason = re.sub(r"`| \| null", "", message).replace("object", "table")
        if re.search("[<>]", reason):  # msgspec names the bound, but not the value
            reason += f", got {value!r}"
        raise SettingError(index.rstrip("`"), reason[:1].lower() + reason[1:]) from None
