"""ZeroMQ sockets and their encryption, for the source, the sink and `publish`.

Only `address` and `settings` can be imported without loading pyzmq.
"""
