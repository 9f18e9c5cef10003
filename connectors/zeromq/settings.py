"""The flags and config keys that encrypt a socket."""

import functools
from typing import TYPE_CHECKING, Annotated

from fpopstream.connectors.core.settings.validation import FilePath, Flag, Settings

if TYPE_CHECKING:
    from .curve import CurveKeys


class CurveSettings(Settings, frozen=True, dict=True):
    """The paths of the certificates. They are read at once, so a bad one is found at start-up."""

    section = "Encryption"

    key: Annotated[
        FilePath | None,
        Flag("Encrypt with CURVE, using this .key_secret file.", "FILE", "--curve-key"),
    ] = None
    allow: Annotated[
        tuple[FilePath, ...],
        Flag(
            "As a server, admit this .key file, or a folder of them. Repeatable.",
            "PATH",
            "--curve-allow",
        ),
    ] = ()
    server: Annotated[
        FilePath | None,
        Flag("As a client, expect the server of this .key file.", "FILE", "--curve-server"),
    ] = None

    def __post_init__(self) -> None:
        _ = self.keys

    @functools.cached_property
    def keys(self) -> "CurveKeys":
        from .curve import load_keys

        return load_keys(self.key, self.allow, self.server)
