"""What the status of a reply means for the results that were sent."""

from fpopstream.connectors.core.backoff import TemporaryError
from fpopstream.connectors.core.destination import Refused

# These fault what was sent. Any other failure faults the server, the address or the login, and
# would meet every result alike, so the results wait until that is mended.
REFUSALS = (400, 413, 422)
ADVICE = {
    401: "check the password or token",
    403: "check the password or token",
    404: "check the address",
    405: "check the address",
    407: "check the proxy's password",
    410: "check the address",
}


def describe_status(status: int) -> str:
    """Use the standard phrase. The server's own words could repeat a secret."""
    from http.client import responses

    advice = "redirects are not followed, so give the final address" if status // 100 == 3 else ""
    advice = ADVICE.get(status, advice)
    answer = f"it answered {status} {responses.get(status, '')}".rstrip()
    return f"{answer} ({advice})" if advice else answer


def raise_for_status(status: int, retry_after: float | None = None) -> None:
    if status in REFUSALS:
        raise Refused(describe_status(status))
    if status // 100 != 2:
        raise TemporaryError(describe_status(status), retry_after)
