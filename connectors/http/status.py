"""What a reply says about its request: why it failed, and whether and when to send it again."""

import time
from datetime import UTC

from fpopstream.connectors.core.destination import Refused
from fpopstream.connectors.core.network.backoff import Busy, ServerFault, TemporaryError

# These statuses blame what was sent. Any other failure lies with the server, the address or the
# login, and would hit every result alike, so the results wait until that is mended.
REFUSALS = (400, 413, 422)
BUSY_STATUSES = (408, 425, 429, 502, 503, 504)  # nothing that was sent is to blame for these
ADVICE = {
    401: "check the password or token",
    403: "check the password or token",
    404: "check the address",
    405: "check the address",
    407: "check the proxy's password",
    410: "check the address",
}


def describe_status(status: int) -> str:
    """Describe a status by its standard phrase, since the server's own could repeat a secret."""
    from http.client import responses

    advice = "redirects are not followed, so give the final address" if status // 100 == 3 else ""
    advice = ADVICE.get(status, advice)
    answer = f"it answered {status} {responses.get(status, '')}".rstrip()
    return f"{answer} ({advice})" if advice else answer


def raise_for_status(status: int, retry_after: float | None = None) -> None:
    if status in REFUSALS:
        raise Refused(describe_status(status))
    if status // 100 != 2:
        kind = Busy if status in BUSY_STATUSES else ServerFault if status >= 500 else TemporaryError
        raise kind(describe_status(status), retry_after)


def parse_retry_after(text: str) -> float | None:
    """The header holds either a number of seconds or a date, which is always in UTC."""
    from email.utils import parsedate_to_datetime

    if text.isascii() and text.strip().isdigit():
        return float(text)
    try:
        date = parsedate_to_datetime(text)
        return max(date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time(), 0)
    except (ValueError, OverflowError):
        return None
