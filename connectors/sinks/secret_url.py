"""An address that is itself a secret, and so may be given as url-file:PATH or url-env:NAME."""

import os

from fpopstream.connectors.core.network.secrets import read_secret_file, read_secret_variable
from fpopstream.connectors.core.settings.validation import URL_FILE

URL_ENV = "url-env:"


def is_reference(address: str) -> bool:
    """Return whether the text says where the address is kept. If so, it is no secret."""
    return address.startswith((URL_FILE, URL_ENV)) and "://" not in address


def anchored(address: str) -> str:
    """Return the address in a form that does not depend on the folder in which a run starts."""
    if is_reference(address) and address.startswith(URL_FILE):
        return URL_FILE + os.path.abspath(address.removeprefix(URL_FILE))
    return address


def read_url(address: str) -> str:
    """Return the address itself, or raise ConnectorError."""
    if not is_reference(address):
        return address
    if address.startswith(URL_FILE):
        return read_secret_file(address.removeprefix(URL_FILE))
    return read_secret_variable(address.removeprefix(URL_ENV))
