"""The error for a library that only an extra installs."""

from importlib.util import find_spec

from fpopstream._internal import install_advice
from fpopstream.connectors.core.errors import ConnectorError


def require_extra(module: str, extra: str, feature: str) -> None:
    """Raise unless the top-level `module` can be imported. This does not import it."""
    if find_spec(module) is None:
        raise ConnectorError(f"{feature} needs {module}; {install_advice(extra)}")
