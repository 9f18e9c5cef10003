"""The advice for a library that only an extra installs."""

import sys


def install_advice(extra: str) -> str:
    """Return how to add the extra, whether fpopstream came from a wheel or from a clone.

    The command names this interpreter, whose pip finds fpopstream installed and fetches only the
    extra's libraries. Any other pip would ask its index for a package of that name.
    """
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f'to add it, run: {python} -m pip install "fpopstream[{extra}]"'
