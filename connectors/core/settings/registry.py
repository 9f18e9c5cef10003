"""The table of a family of kinds, and how an address or a config table selects one of them."""

import importlib
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Generic, TypeVar

from fpopstream.connectors.core.network.secrets import redact_mistyped

from .validation import PathResolver, SettingError, Settings, fields_of, keys_of, load_settings

ADDRESS_KEY = "address"


class ConnectorSettings(Settings, frozen=True):
    """What the settings of every source and sink have in common. Each subclass is one kind.

    Every kind's module is imported at start-up, to list its flags. So it imports its third-party
    library only inside the functions that use it.
    """

    schemes: ClassVar[tuple[str, ...]] = ()  # the URL schemes that select this kind
    label: ClassVar[str]  # names the kind in errors, such as "a ZeroMQ address"
    example: ClassVar[str]  # shows the form of its address in errors

    address: str

    @classmethod
    def accepts(cls, address: str) -> bool:
        """Return whether the address is meant for this kind. It may still be malformed."""
        return address.partition("://")[0] in cls.schemes

    @classmethod
    def address_key(cls) -> str:
        """Return the config key that holds the address. A kind may rename the field."""
        return next(field.key for field in fields_of(cls) if field.name == "address")

    @property
    def files(self) -> tuple[str, ...]:
        """The local files that a source reads or a sink writes. No two may name the same one."""
        return ()

    def check(self) -> None:
        """Do the work of `--check`: warn, or raise ConnectorError, but open and write nothing."""


KindT = TypeVar("KindT", bound=ConnectorSettings)


def import_class(package: str, entry: str) -> Any:
    """Import a table's entry, which is "module.Class" within `package`."""
    module, _, name = entry.rpartition(".")
    return getattr(importlib.import_module(f"{package}.{module}"), name)


class Registry(Generic[KindT]):
    """The kinds of source, or the kinds of sink. The first that accepts an address gets it."""

    def __init__(self, package: str, entries: Iterable[str]) -> None:
        self.kinds: list[type[KindT]] = [import_class(package, entry) for entry in entries]

    def kind_for_address(self, address: str) -> type[KindT]:
        """Return the kind that an address on the command line selects, or raise SettingError."""
        return _select(self.kinds, address)

    def load_table(self, table: Mapping[str, Any], resolve_path: PathResolver = str) -> KindT:
        """Select a kind by the table's address, and load the table as that kind's settings."""
        address_keys = sorted({kind.address_key() for kind in self.kinds})
        given = [key for key in address_keys if table.get(key) is not None]
        if len(given) != 1:
            raise SettingError("", f"give either {' or '.join(address_keys)}")
        (key,) = given
        candidates = [kind for kind in self.kinds if kind.address_key() == key]
        kind = _select(candidates, str(table[key])) if key == ADDRESS_KEY else candidates[0]
        table = {name: table[name] for name in table if name == key or name not in address_keys}
        self._reject_keys_of_other_kinds(kind, table)
        return load_settings(kind, table, resolve_path)

    def _reject_keys_of_other_kinds(self, kind: type[KindT], table: Mapping[str, Any]) -> None:
        for key in table:
            owners = [other for other in self.kinds if key in keys_of(other)]
            if owners and kind not in owners:
                raise SettingError(key, wrong_kind_reason(owners[0], kind))


def wrong_kind_reason(owner: type[ConnectorSettings], kind: type[ConnectorSettings]) -> str:
    """Say why a key or a flag of the kind `owner` is refused for `kind`."""
    return f"it is for {owner.label}, not {kind.label}"


def _select(kinds: list[type[KindT]], address: str) -> type[KindT]:
    for kind in kinds:
        if kind.accepts(address):
            return kind
    examples = " or ".join(kind.example for kind in kinds if kind.schemes)
    shown = redact_mistyped(address)
    raise SettingError(ADDRESS_KEY, f"{shown!r} is not an address like {examples}")
