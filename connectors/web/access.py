"""Who may read the page.

The Host header must name this server. Otherwise a foreign site could point a name of its own at
this address, and read the page through a visitor's browser (DNS rebinding).

With a token, the routes that give data also need that token or a session. The page's own files hold
no data and are open, so a link from a notification loads the page, which then asks for the token
once and trades it for a session cookie. A session is its time of expiry, signed with the token. So
the server keeps nothing, a session outlives a restart, and a new token ends all sessions.
"""

import hmac
import ipaddress
import re
import socket
import time
from urllib.parse import urlsplit

from starlette.requests import Request

from fpopstream.connectors.core.network.addresses import is_loopback, is_wildcard

from .settings import PageSettings

SESSION_SECONDS = 30 * 24 * 3600
HOST_HEADER = re.compile(r"(?P<name>\[[0-9a-f:.]+\]|[\w.-]+)(:(?P<port>[0-9]{1,5}))?", re.A)
SESSION = re.compile(r"(?P<expiry>[0-9]{1,12})\.[0-9a-f]{64}")


class Access:
    def __init__(self, settings: PageSettings) -> None:
        assert settings.serve is not None
        self._token = settings.read_token()
        self._public = urlsplit(settings.public_url or "")
        self._is_wildcard = is_wildcard(bound := settings.serve[0])
        names = ["localhost", bound, self._public.hostname]
        if self._is_wildcard:
            machine = socket.gethostname()
            names += [machine, machine.partition(".")[0], machine.partition(".")[0] + ".local"]
        self._names = {name.lower().removesuffix(".") for name in names if name}

    def knows_host(self, request: Request) -> bool:
        """Any port will do, since a tunnel or a container may change it.

        On a wildcard address so will any IP address, which no foreign site can rebind.
        """
        name, _ = _host_of(request)
        return name in self._names or (_is_ip(name) and (self._is_wildcard or is_loopback(name)))

    def allows(self, request: Request) -> bool:
        return self._token is None or self.has_token(request) or self._has_session(request)

    def has_token(self, request: Request) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if self._token is None or scheme.lower() != "bearer":
            return False
        return hmac.compare_digest(given.strip().encode(), self._token.encode())

    def session_cookie(self, request: Request) -> str:
        """It has no path, so a browser keeps it for the data routes under any proxy's prefix."""
        session = self._session(int(time.time()) + SESSION_SECONDS)
        is_https = request.headers.get("x-forwarded-proto") == "https" or (
            self._public.scheme == "https" and _host_of(request)[0] == self._public.hostname
        )
        attributes = f"Max-Age={SESSION_SECONDS}; HttpOnly; SameSite=Strict" + "; Secure" * is_https
        return f"{_cookie_name(request)}={session}; {attributes}"

    def _has_session(self, request: Request) -> bool:
        match = SESSION.fullmatch(request.cookies.get(_cookie_name(request), ""))
        if match is None or int(match["expiry"]) < time.time():
            return False
        return hmac.compare_digest(match[0], self._session(int(match["expiry"])))

    def _session(self, expiry: int) -> str:
        assert self._token is not None
        signature = hmac.digest(self._token.encode(), b"fpopstream session %d" % expiry, "sha256")
        return f"{expiry}.{signature.hex()}"


def _host_of(request: Request) -> tuple[str, str]:
    """Return the name and the port in the Host header. Both are empty if it is malformed."""
    match = HOST_HEADER.fullmatch(request.headers.get("host", "").lower())
    return (match["name"].strip("[]").removesuffix("."), match["port"] or "") if match else ("", "")


def _cookie_name(request: Request) -> str:
    """Browsers share cookies among a host's ports, where other daemons may have other tokens."""
    return f"fpopstream{_host_of(request)[1]}"


def _is_ip(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
