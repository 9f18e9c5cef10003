"""Sources, sinks, the daemon and the command line.

The commands and the modules `aio`, `river` and `spark` are public. The other modules are not.
"""
