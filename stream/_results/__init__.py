"""The events and segmentations that callers get, and how they are read from an engine."""
