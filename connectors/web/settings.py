"""Where the page is served, who may see it, and the address that links to it use."""

import logging
import re
from typing import Annotated, Any

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.addresses import HostPort, is_loopback, parse_host_port
from fpopstream.connectors.core.network.secrets import read_secret_file, read_secret_variable
from fpopstream.connectors.core.settings.validation import (
    FilePath,
    Flag,
    Parser,
    SettingError,
    Settings,
)
from fpopstream.connectors.core.system.extras import require_extra

log = logging.getLogger(__name__)

LIBRARIES = ("starlette", "uvicorn", "plotly")
MIN_SAFE_TOKEN_LENGTH = 16  # nothing slows down guessing, so the token's length must
PUBLIC_URL = re.compile(
    r"https?://(\[[0-9a-f:.]+\]|[\w.-]+)(:(?P<port>[0-9]{1,5}))?(/[\w.~%+-]+)*/?", re.A | re.I
)


def parse_public_url(value: Any) -> str:
    """Return the address with a final slash. The error omits it, since it may hold a password."""
    match = PUBLIC_URL.fullmatch(text := str(value))
    if match is None or int(match["port"] or 0) > 65535:
        raise ValueError(
            "give an address like https://example.org/changes/, with no login, query or fragment"
        )
    return text.removesuffix("/") + "/"


class PageSettings(Settings, frozen=True):
    section = "Page"

    serve: Annotated[
        HostPort | None,
        Parser(parse_host_port),
        Flag("Serve a page that shows the streams and their changes.", "[HOST:]PORT"),
    ] = None
    serve_token_file: Annotated[
        FilePath | None,
        Flag("The page asks for the token in this file. Needed beyond loopback.", "FILE"),
    ] = None
    serve_token_env: Annotated[
        str | None, Flag("Take that token from this environment variable.", "NAME")
    ] = None
    public_url: Annotated[
        str | None,
        Parser(parse_public_url),
        Flag("The address at which people reach the page. Notifications link to it.", "URL"),
    ] = None

    def __post_init__(self) -> None:
        keys = ("serve_token_file", "serve_token_env")
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise SettingError(given[1], "give the token in a file or in a variable, not both")
        if given and self.serve is None:
            raise SettingError(given[0], "it needs a page (--serve, or the key serve)")
        if self.serve is not None and not given and not is_loopback(self.serve[0]):
            raise SettingError(
                "serve",
                f"other machines can reach {self.serve[0]}, so the page needs a token"
                " (--serve-token-file or --serve-token-env, or the keys of those names)",
            )

    def check(self) -> None:
        """Raise ConnectorError if the page is asked for, but lacks a library or its token."""
        if self.serve is None:
            return
        require_libraries()
        token = self.read_token()
        if token is not None and len(token) < MIN_SAFE_TOKEN_LENGTH:
            log.warning(
                "the page's token is short enough to guess; use %d or more random characters",
                MIN_SAFE_TOKEN_LENGTH,
            )

    def read_token(self) -> str | None:
        if self.serve_token_file is not None:
            token = read_secret_file(self.serve_token_file)
        elif self.serve_token_env is not None:
            token = read_secret_variable(self.serve_token_env)
        else:
            return None
        if not (token.isascii() and token.isprintable()):
            raise ConnectorError("the page's token must be printable ASCII, to fit in a header")
        return token


def require_libraries() -> None:
    for library in LIBRARIES:
        require_extra(library, "page", "serving the page")
