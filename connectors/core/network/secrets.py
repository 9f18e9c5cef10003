"""Keeps passwords, tokens and secret addresses out of every output.

Code shows an address only through `redact_url`, and passes a library's message through `redact`.
As a second defence, each secret is registered when it is read, and the command applies `redact` to
every log line, error and traceback.
"""

import os
import re
from urllib.parse import quote, unquote

from fpopstream.connectors.core.errors import ConnectorError

MASK = "***"
MIN_MASKED_LENGTH = 4  # masking a shorter secret would garble other words, and so give it away
MAX_SECRET_BYTES = 1 << 16
URL = re.compile(r"(?P<scheme>[^:/]*)://([^/?#]*@)?(?P<host>[^/?#@]*)(?P<path>.*)", re.S)
URL_PASSWORD = re.compile(r"(://[^\s:/@]*:)\S*@")
VARIABLE_NAME = re.compile("[A-Z_][A-Z0-9_]*")  # any other text may be the secret itself

_secrets: set[str] = set()


def register_secret(secret: str) -> str:
    """Have `redact` mask the text from now on, also where it is escaped. Return it unchanged."""
    forms = secret, quote(secret, safe=""), unquote(secret), repr(secret)[1:-1]
    _secrets.update(form for form in forms if len(form) >= MIN_MASKED_LENGTH)
    return secret


def redact(text: str) -> str:
    for secret in sorted(_secrets.copy(), key=len, reverse=True):
        text = text.replace(secret, MASK)
    return URL_PASSWORD.sub(rf"\1{MASK}@", text) if "@" in text else text


def redact_url(url: str, keep_path: bool = False) -> str:
    """Return the scheme, host and port. A webhook's path may be its token, so it is masked too."""
    match = URL.fullmatch(url)
    if match is None:
        return url
    if "@" in match["path"]:  # what looks like the host may be a part of a password
        return f"{match['scheme']}://{MASK}"
    path = re.split("[?#]", match["path"])[0]
    shown = path if keep_path or match["path"] in ("", "/") else f"/{MASK}"
    host = re.sub(r":(?!\d*$)[^\]]*$", f":{MASK}", match["host"])  # a password, if it is no port
    return f"{match['scheme']}://{host}{shown}"


def redact_mistyped(text: str) -> str:
    """Mask what may be secret in a text that was meant as an address, but is none that is known."""
    scheme, separator, _ = text.partition("://")
    if separator:  # under an unknown scheme, the host may be a token
        return f"{scheme}://{MASK}"
    without_login = re.sub("(?s)^.*@", f"{MASK}@", text)
    return re.sub("(?s)(?<=[/?]).+", MASK, without_login)


def read_secret_file(path: str) -> str:
    """Return the file's text without surrounding blanks, however an editor has saved it."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_SECRET_BYTES + 1)
        is_utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig").strip()
    except OSError as error:
        raise ConnectorError(f"{path}: cannot read the secret: {error.strerror}") from None
    except UnicodeError:
        raise ConnectorError(f"{path}: the secret is not UTF-8 text") from None
    if not text or len(data) > MAX_SECRET_BYTES or "\n" in text:
        raise ConnectorError(f"{path}: it must hold the secret alone, on one line")
    return register_secret(text)


def read_secret_variable(name: str) -> str:
    if not (text := os.environ.get(name, "").strip()):
        if VARIABLE_NAME.fullmatch(name):
            raise ConnectorError(f"the environment variable {name} is not set")
        raise ConnectorError(
            "a secret's environment variable is not set; give its name, not its value"
        )
    return register_secret(text)
