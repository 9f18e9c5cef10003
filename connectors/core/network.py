"""Facts about network addresses, for anything that listens on one."""

import ipaddress


def is_loopback(host: str) -> bool:
    """Return whether only this machine can reach a host name, an interface or an IP address."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host in ("localhost", "lo", "lo0")
