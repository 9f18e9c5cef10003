"""Lets a module offer names whose own modules are imported only when they are first used."""

import importlib
from collections.abc import Callable, Mapping


def importer(
    namespace: dict[str, object], names_by_module: Mapping[str, str]
) -> Callable[[str], object]:
    """Return a `__getattr__` for the module with this namespace.

    Each module is relative to `fpopstream`. Its names have spaces between them, and "old=new"
    offers the name `new` as `old`.
    """
    origins = {
        name.partition("=")[0]: (module, name.rpartition("=")[2])
        for module, names in names_by_module.items()
        for name in names.split()
    }

    def import_name(name: str) -> object:
        if name not in origins:
            raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")
        module, own_name = origins[name]
        namespace[name] = getattr(importlib.import_module(module, __package__), own_name)
        return namespace[name]

    return import_name
