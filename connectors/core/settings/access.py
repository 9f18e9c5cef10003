"""The flags and config keys that log in to a server, and that say which certificates to trust."""

import os
from typing import TYPE_CHECKING, Annotated, NamedTuple
from urllib.parse import unquote, urlsplit

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.secrets import (
    read_secret_file,
    read_secret_variable,
    redact_url,
    register_secret,
)

from .validation import FilePath, Flag, SettingError, Settings

if TYPE_CHECKING:
    from ssl import SSLContext


class Endpoint(NamedTuple):
    """The parts of a server's address. `path` includes any query, and is still URL-encoded."""

    scheme: str
    user: str | None
    password: str | None
    host: str
    port: int | None
    path: str

    def __repr__(self) -> str:
        return f"Endpoint({self.scheme}://{self.host})"


def parse_endpoint(address: str) -> Endpoint:
    """Take an address apart, or raise a SettingError that shows no secret."""
    try:
        parts = urlsplit(address)
        host, port = parts.hostname, parts.port
        (host or "").encode("idna")
    except ValueError:
        host = port = None
    if not host or port == 0 or not address.isprintable() or "@" in parts.fragment:
        reason = "needs a host, and may have a port from 1 to 65535"
        advice = "; write / ? # in a password as %2F %3F %23" if "@" in address else ""
        raise SettingError("address", f"{redact_url(address)} {reason}{advice}")
    user = unquote(parts.username) if parts.username else None
    password = register_secret(unquote(parts.password)) if parts.password else None
    path = parts.path + (f"?{parts.query}" if parts.query else "")
    return Endpoint(parts.scheme, user, password, host, port, path)


class AccessSettings(Settings, frozen=True):
    """Files are read when they are needed, so a secret can be renewed without a restart."""

    section = "Logging in"

    password_file: Annotated[
        FilePath | None, Flag("A file with the password of the user in ://USER@HOST.", "FILE")
    ] = None
    password_env: Annotated[
        str | None, Flag("An environment variable with that password.", "NAME")
    ] = None
    token_file: Annotated[
        FilePath | None, Flag("A file with a bearer token, for HTTP.", "FILE")
    ] = None
    token_env: Annotated[str | None, Flag("An environment variable with that token.", "NAME")] = (
        None
    )
    ca_file: Annotated[FilePath | None, Flag("Trust this certificate authority.", "FILE")] = None
    cert_file: Annotated[FilePath | None, Flag("Present this client certificate.", "FILE")] = None
    key_file: Annotated[
        FilePath | None, Flag("The certificate's private key, if separate.", "FILE")
    ] = None

    def __post_init__(self) -> None:
        secrets = self.password_file, self.password_env, self.token_file, self.token_env
        if sum(secret is not None for secret in secrets) > 1:
            raise ValueError("give one password or one token, from a file or from the environment")
        if self.key_file and not self.cert_file:
            raise SettingError("key_file", "it needs the certificate that it belongs to")

    @property
    def has_token(self) -> bool:
        return bool(self.token_file or self.token_env)

    def validate_for(self, endpoint: Endpoint, uses_tls: bool) -> None:
        """Raise SettingError for a key that the address has no use for."""
        for key in ("password_file", "password_env"):
            if getattr(self, key) and not endpoint.user:
                raise SettingError(key, "it needs a user in the address, as in ://user@host")
        for key in ("ca_file", "cert_file"):
            if getattr(self, key) and not uses_tls:
                raise SettingError(
                    key, f"{endpoint.scheme}:// is not encrypted; use {endpoint.scheme}s://"
                )

    def check(self) -> None:
        """Read every file and variable, and raise ConnectorError if one cannot be used."""
        _read(self.password_file, self.password_env)
        self.token()
        if self.ca_file or self.cert_file:
            self.ssl_context()

    def password(self, endpoint: Endpoint) -> str | None:
        return _read(self.password_file, self.password_env) or endpoint.password

    def token(self) -> str | None:
        token = _read(self.token_file, self.token_env)
        if token and not (token.isascii() and token.isprintable()):
            raise ConnectorError("the token has a character that a header cannot carry")
        return token

    def ssl_context(self) -> "SSLContext":
        """Return a context that verifies the server, by default with the system's authorities."""
        import ssl

        for path in filter(None, (self.ca_file, self.cert_file, self.key_file)):
            if not os.access(path, os.R_OK) or os.path.isdir(path):
                raise ConnectorError(f"{path}: it is not a file that can be read")
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except ssl.SSLError:
            raise ConnectorError(f"{self.ca_file}: it is not a certificate in PEM form") from None
        if self.cert_file:
            try:  # an empty password keeps OpenSSL from asking for one at the terminal
                context.load_cert_chain(self.cert_file, self.key_file, password="")
            except ssl.SSLError:
                raise ConnectorError(
                    f"{self.cert_file}: it needs a matching private key without a passphrase, "
                    "both in PEM form"
                ) from None
        return context


def _read(path: str | None, variable: str | None) -> str | None:
    return read_secret_file(path) if path else read_secret_variable(variable) if variable else None
