"""A file, a pipe or standard input as a source, which is followed as it grows or played once."""

from .settings import FileSourceSettings, RecordingSettings

__all__ = ["FileSourceSettings", "RecordingSettings"]
