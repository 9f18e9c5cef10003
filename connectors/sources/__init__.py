"""Where observations come from. docs/internals/extending.md shows how to add a kind."""

from fpopstream.connectors.core.settings.registry import Registry
from fpopstream.connectors.core.source import SourceSettings

SOURCES = Registry[SourceSettings](
    __name__,
    [
        "file.FileSourceSettings",
        "zeromq.ZeroMQSourceSettings",
        "prometheus.PrometheusSourceSettings",
        "mqtt.MqttSourceSettings",
    ],
)
