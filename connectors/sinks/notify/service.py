"""One Apprise service. No text of Apprise's reaches the user, since any may hold the address."""

import inspect
import re
import warnings
from typing import Any

from fpopstream.connectors.core.network.backoff import Busy, TemporaryError
from fpopstream.connectors.http.network_errors import causes_of, describe_network_error
from fpopstream.connectors.http.status import BUSY_STATUSES, describe_status

from .message import Message
from .observer import Observation, observe

MAX_BODY_LENGTH = 1800  # characters, which every chat takes even after Apprise has escaped some
# The first would stop Apprise's plugins from loading under -W error. The second names the host.
IGNORED_WARNINGS = ("'imghdr' is deprecated", "Unverified HTTPS request")
TRUST_ADVICE = "see REQUESTS_CA_BUNDLE, or SSL_CERT_FILE for mail"


class Rejected(TemporaryError):
    """Sending failed, and the message itself may be the cause."""


class Service:
    def __init__(self, url: str) -> None:
        """Raise ValueError if Apprise cannot use the address. Nothing is sent."""
        import apprise

        for text in IGNORED_WARNINGS:
            warnings.filterwarnings("ignore", text)
        # These keep the work in the calling thread, where it is observed.
        options: dict[str, Any] = {"async_mode": False}
        if "service_timeout" in inspect.signature(apprise.AppriseAsset).parameters:
            options["service_timeout"] = 0
        asset = apprise.AppriseAsset(interpret_emojis=False, **options)
        self._apprise = apprise.Apprise(asset=asset)
        with observe():
            try:
                plugin = apprise.Apprise.instantiate(url, asset=asset)
            except Exception:  # a plugin may fail in any way on a malformed address
                plugin = None
        if plugin is None or not url.isprintable():
            raise ValueError(
                "Apprise does not take this address; `apprise --details` lists the form of each "
                "service's address, and the libraries that it needs"
            )
        if re.search(r"[\s,]\w+://", url):
            raise ValueError("it holds several addresses; give each a sink of its own")
        self._apprise.add(plugin)
        self._has_title = plugin.title_maxlen > 0
        self.max_length: int = min(plugin.body_maxlen, MAX_BODY_LENGTH)

    def send(self, message: Message) -> None:
        """Raise Rejected, or TemporaryError if the failure would meet any message."""
        with observe() as observation:
            try:
                if self._apprise.notify(
                    message.body,
                    message.title if self._has_title else "",
                    notify_type=message.severity,
                    body_format="text",
                ):
                    return
            except Exception as error:
                observation.error = error
        raise _explain(observation)


def _explain(observation: Observation) -> TemporaryError:
    import smtplib

    if observation.error is not None:
        for cause in causes_of(observation.error):
            if isinstance(cause, smtplib.SMTPAuthenticationError):
                return TemporaryError("the mail server refused the user or the password")
            if isinstance(cause, smtplib.SMTPRecipientsRefused):
                return TemporaryError("the mail server refused the recipient")
            if isinstance(cause, smtplib.SMTPResponseException):
                is_lasting = cause.smtp_code >= 500
                reason = f"the mail server answered {cause.smtp_code}"
                return Rejected(reason) if is_lasting else TemporaryError(reason)
        if fault := describe_network_error(observation.error, TRUST_ADVICE):
            return TemporaryError(fault)
    if (status := observation.failed_status) is not None:
        is_busy = status in BUSY_STATUSES or observation.retry_after
        kind = Busy if is_busy else Rejected
        return kind(describe_status(status), observation.retry_after)
    name = f" ({type(observation.error).__name__})" if observation.error else ""
    return Rejected(f"Apprise could not send it{name}; `apprise -vv -b test URL` shows why")
