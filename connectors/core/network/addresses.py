"""Facts about network addresses, for anything that listens on one."""

import ipaddress
import re
from typing import Any

HOST_PORT = re.compile(r"(?:(?P<host>\[[0-9a-fA-F:.]+\]|[A-Za-z0-9.-]+)?:)?(?P<port>[0-9]{1,5})")

HostPort = tuple[str, int]


def parse_host_port(value: Any) -> HostPort:
    """Parse [HOST:]PORT. A port alone is on loopback."""
    match = HOST_PORT.fullmatch(text := str(value))
    if match is None or int(match["port"]) > 65535:
        raise ValueError(f"{text!r} is not a port like 9464, or a place like 127.0.0.1:9464")
    return (match["host"] or "127.0.0.1").strip("[]"), int(match["port"])


def is_loopback(host: str) -> bool:
    """Return whether only this machine can reach a host name, an interface or an IP address."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host in ("localhost", "lo", "lo0")


def is_wildcard(host: str) -> bool:
    """Return whether listening on this host means listening on all of the machine's addresses."""
    return host in ("0.0.0.0", "::")
