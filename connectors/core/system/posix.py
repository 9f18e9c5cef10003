"""The error for a feature that Windows cannot have.

Reading a recording works anywhere. Sockets, signals and the store use calls that only POSIX systems
have, so modules import `fcntl` and `resource` only if `IS_POSIX`.
"""

import select

from fpopstream.connectors.core.errors import ConnectorError

IS_POSIX = hasattr(select, "poll")


def require_posix(feature: str) -> None:
    if not IS_POSIX:
        raise ConnectorError(f"{feature} needs Linux or macOS; on Windows, run it under WSL")
