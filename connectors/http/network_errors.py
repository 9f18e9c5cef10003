"""Why a request got no reply, in words that hold no secret."""

from collections.abc import Iterator

NO_ANSWER = "it did not answer in time"


def describe_network_error(error: BaseException, trust_advice: str) -> str | None:
    """Find the system's own error under a library's, whose text may hold the address."""
    import ssl

    for cause in causes_of(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            fault = cause.verify_message.partition(", ")[0]  # the rest names the host
            return f"its certificate is not trusted: {fault} ({trust_advice})"
        if isinstance(cause, TimeoutError):
            return NO_ANSWER
        if isinstance(cause, ssl.SSLError):
            return f"TLS failed: {(cause.reason or 'no reason').replace('_', ' ').lower()}"
        if isinstance(cause, OSError) and isinstance(cause.errno, int) and cause.strerror:
            return f"cannot reach it: {cause.strerror}"
    return None


def causes_of(error: BaseException | None) -> Iterator[BaseException]:
    """Yield the error, and then each one that led to it."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
