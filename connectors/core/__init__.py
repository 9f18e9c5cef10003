"""What all connectors share: batches, errors, typed settings, and the three protocols.

A `Source` receives bytes, a `Payload` decodes them into a `Batch`, and a `Sink` takes the results.
"""
