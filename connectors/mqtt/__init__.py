"""MQTT, for the source and the sink.

`connection` is one connection to a `broker`, through paho and `framing`. The sink's `publisher`
uses it directly. The source's `receiver` gets its messages from a `subscriber`, which reconnects.
With a store, `session` is what survives a restart, and `window` says when to acknowledge.
"""
