"""Says whether a change is a rise or a fall."""

from typing import Any, Literal

from fpopstream._models.base import Change

Direction = Literal["up", "down"]


def of_channel(field: Any, channel: int) -> Any:
    """Return one channel's part of an event's field, which is a tuple only for several channels."""
    return field[channel] if isinstance(field, (tuple, list)) else field


def leading_channel(change: Change) -> int:
    """Return the place of the channel that has the largest share of the change."""
    shares = list((change.shares or {}).values())
    return shares.index(max(shares)) if shares else 0


def direction_of(change: Change) -> Direction | None:
    """Return which way the change's aspect went, in its leading channel.

    A feed that sticks or recovers has no direction.
    """
    if change.aspect == "stuck":
        return None
    sides = {
        "trend": (change.slope_before, change.slope_after),
        "spread": (change.spread_before, change.spread_after),
    }.get(change.aspect or "level", (None, None))
    channel = leading_channel(change)
    before, after = (of_channel(side, channel) for side in sides)
    if before != after:
        return "up" if after > before else "down"
    if change.aspect == "trend" and change.shares is None:  # both slopes are too slight to show
        return "up" if change.sigmas > 0 else "down"
    return (
        "up" if of_channel(change.after, channel) > of_channel(change.before, channel) else "down"
    )
