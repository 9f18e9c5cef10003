"""The flags that encrypt a socket."""

from fpopstream.connectors.zeromq.curve import load_curve

from .groups import flag_group

curve_options = flag_group(
    "curve",
    "Encryption",
    lambda curve_key, curve_allow, curve_server: load_curve(curve_key, curve_allow, curve_server),
    curve_key={"metavar": "FILE", "help": "Encrypt with CURVE, using this .key_secret file."},
    curve_allow={
        "metavar": "PATH",
        "multiple": True,
        "help": "As a server, admit this .key file, or a folder of them; may be repeated.",
    },
    curve_server={"metavar": "FILE", "help": "As a client, expect the server of this .key file."},
)
