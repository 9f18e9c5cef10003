"""Flags that are generated from groups of settings.

click only collects the values. They are put into a table under their config keys, and
`load_settings` validates that table as it does one from a config file.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, get_args, get_origin

import click

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.settings.validation import (
    Field,
    Flag,
    SettingError,
    Settings,
    SettingsT,
    Table,
    UnusableSetting,
    fields_of,
    load_settings,
)

from .groups import Decorator, OptionSpec, flag_group

FlagValues = Mapping[str, Any]  # the flags that were given, by name, such as "--max-streams"


class SettingFlag(NamedTuple):
    name: str
    keys: tuple[str, ...]  # the path of the flag's value in the table of settings
    spec: OptionSpec


def settings_flags(
    argument: str, *groups: type[Settings], build: Callable[[FlagValues], Any] = dict
) -> Decorator:
    """Add the groups' flags. The command gets `build(the flags that were given)` as `argument`.

    If several groups have a flag of the same name, the first one gives its type and its help.
    """
    specs: dict[str, OptionSpec] = {}
    for group in groups:
        for flag in flags_of(group):
            specs.setdefault(flag.name, flag.spec)
    names = {name.removeprefix("--").replace("-", "_"): name for name in specs}

    def collect(**values: Any) -> Any:
        return build({names[key]: value for key, value in values.items() if _is_given(value)})

    options = {key: specs[name] for key, name in names.items()}
    return flag_group(argument, Settings.section, collect, **options)


def settings_option(argument: str, group: type[Settings]) -> Decorator:
    """Add one group's flags. The command gets the validated settings as `argument`."""
    return settings_flags(argument, group, build=lambda given: load_flags(group, given))


def load_flags(
    group: type[SettingsT], given: FlagValues, base: SettingsT | None = None, **keys: Any
) -> SettingsT:
    """Validate flags as a group of settings. They override `base`, and `keys` adds to them."""
    flags = list(flags_of(group))
    try:
        return load_settings(group, to_table(flags, given) | keys, base=base)
    except UnusableSetting as error:
        raise ConnectorError(error.reason) from None
    except SettingError as error:
        name = next((flag.name for flag in flags if ".".join(flag.keys) == error.key), None)
        raise usage_error(name, error.reason) from None


def usage_error(flag_name: str | None, reason: str) -> click.UsageError:
    if flag_name is None:
        return click.UsageError(reason)
    return click.BadParameter(reason, param_hint=f"'{flag_name}'")


def flags_of(group: type[Settings], parent_keys: tuple[str, ...] = ()) -> Iterator[SettingFlag]:
    """Yield the flags of a group and of the groups nested in it."""
    for field in fields_of(group):
        keys = parent_keys if field.inline else (*parent_keys, field.key)
        if field.is_group:
            yield from flags_of(field.value_type, keys)
        elif field.flag is not None:
            name = field.flag.name or "--" + field.key.replace("_", "-")
            spec = _option_spec(field, field.flag) | {"section": group.section}
            yield SettingFlag(name, keys, spec)


def _option_spec(field: Field, flag: Flag) -> OptionSpec:
    spec: OptionSpec = {"help": flag.help, "metavar": flag.metavar}
    value_type = field.value_type
    if value_type is bool:
        return spec | {"is_flag": True}
    if field.choices:
        complete = click.Choice(field.choices).shell_complete
        return spec | {"metavar": f"[{'|'.join(field.choices)}]", "shell_complete": complete}
    if get_origin(value_type) is tuple and get_args(value_type)[-1] is ...:
        spec["multiple"], value_type = True, get_args(value_type)[0]
    return spec | {"type": value_type if value_type in (int, float) else str}


def _is_given(value: Any) -> bool:
    return value is not None and value is not False and value != ()


def to_table(flags: Iterable[SettingFlag], given: FlagValues) -> Table:
    table: Table = {}
    for flag in flags:
        if flag.name in given:
            parent = table
            for key in flag.keys[:-1]:
                parent = parent.setdefault(key, {})
            parent[flag.keys[-1]] = given[flag.name]
    return table
