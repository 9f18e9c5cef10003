"""ZeroMQ sockets and their encryption, for the source, the sink and `publish`."""
