"""Where results go. docs/internals/extending.md shows how to add a kind.

Standard output has no address, so it is not in the table: every run opens `stdout` first.
"""

from fpopstream.connectors.core.settings.registry import Registry
from fpopstream.connectors.core.sink import SinkSettings

SINKS = Registry[SinkSettings](
    __name__,
    [
        "file.FileSinkSettings",
        "zeromq.ZeroMQSinkSettings",
        "mqtt.MqttSinkSettings",
        "webhook.WebhookSinkSettings",
        "alertmanager.settings.AlertmanagerSinkSettings",
        "notify.settings.NotifySinkSettings",
    ],
)
