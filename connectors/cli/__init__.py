"""The `fpopstream` command. `group.py` lists the commands, and imports only the one that runs."""

from .startup import starting_up

with starting_up():
    from .group import main

__all__ = ["main"]
