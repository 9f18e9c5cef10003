"""The table of all targets."""

from . import inputs, network, stored

TARGETS = inputs.TARGETS | network.TARGETS | stored.TARGETS
