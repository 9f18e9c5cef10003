"""The form of a ZeroMQ address."""

import logging
import re
from typing import Annotated, Any

from fpopstream.connectors.core.network.addresses import is_loopback
from fpopstream.connectors.core.settings.validation import Parser
from fpopstream.connectors.core.text import printable

log = logging.getLogger(__name__)

SCHEMES = ("tcp", "ipc")
LABEL = "a ZeroMQ address"
EXAMPLE = "tcp://127.0.0.1:5555 or ipc://PATH"
PATTERN = re.compile(r"tcp://[^\s/\0]+:(?P<port>\d{1,5}|\*)|ipc://[^\0]+")


def parse_address(text: Any) -> str:
    match = PATTERN.fullmatch(str(text))
    if match is None or not (match["port"] in (None, "*") or 0 < int(match["port"]) < 65536):
        raise ValueError(f"{text!r} is not an address like {EXAMPLE}")
    return match[0]


Address = Annotated[str, Parser(parse_address)]


def host_of(address: str) -> str:
    """Return the host of a TCP address, and "" for any other."""
    return address.removeprefix("tcp://").rpartition(":")[0] if address.startswith("tcp") else ""


def warn_if_exposed(address: str) -> None:
    """Warn if other machines can reach an address that is to be bound without CURVE."""
    if address.startswith("tcp://") and not is_loopback(host_of(address)):
        log.warning(
            "%s is bound beyond loopback without CURVE: anyone who can reach it can connect",
            printable(address),
        )
