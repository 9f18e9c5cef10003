"""The flags that say where observations come from, and how to read them."""

from fpopstream.connectors.core.settings.reading import ReadSettings
from fpopstream.connectors.core.settings.registry import wrong_kind_reason
from fpopstream.connectors.core.settings.validation import SettingError
from fpopstream.connectors.core.source import SourceSettings
from fpopstream.connectors.sources import SOURCES

from .settings import FlagValues, flags_of, load_flags, settings_flags, settings_option, usage_error

reading_options = settings_option("reading", ReadSettings)
source_options = settings_flags("source_flags", *SOURCES.kinds)


def load_source(address: str, given: FlagValues) -> SourceSettings:
    """Return the settings of the kind that the address selects, filled from the flags."""
    try:
        kind = SOURCES.kind_for_address(address)
    except SettingError as error:
        raise usage_error(None, error.reason) from None
    for name in given:
        if not _has_flag(kind, name):
            owner = next(other for other in SOURCES.kinds if _has_flag(other, name))
            raise usage_error(name, wrong_kind_reason(owner, kind))
    return load_flags(kind, given, None, **{kind.address_key(): address})


def _has_flag(kind: type[SourceSettings], name: str) -> bool:
    return any(flag.name == name for flag in flags_of(kind))
