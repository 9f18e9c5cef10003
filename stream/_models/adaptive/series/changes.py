"""Changes of any aspect and channel, and the rule by which one real change is reported once."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from fpopstream._models.base import Aspect
from fpopstream.cengine.engine import Floats

from .arrays import Flags, Indices

ASPECTS: tuple[Aspect, ...] = get_args(Aspect)
LEVEL, TREND, SPREAD, STUCK = range(len(ASPECTS))
RANKS = np.array([1, 2, 3, 0])  # by aspect; of two that coincide, the lower rank is reported
# A jump of d noises is seldom placed more than this many values, over d², from where it happened.
SLACK = 20.0


class Changes(NamedTuple):
    """`sigmas` is a level's or a trend's signed size in noises. `slack` is how many values away
    the change may really lie.
    """

    starts: Indices
    aspects: Indices
    evidence: Floats
    sigmas: Floats
    slack: Floats

    @classmethod
    def of(cls, starts: Indices, aspects: ArrayLike, *numbers: ArrayLike) -> "Changes":
        """A single number stands for all the changes."""
        columns = (np.full(len(starts), column, np.float64) for column in numbers)
        return cls(starts, np.full(len(starts), aspects, np.intp), *columns)

    def where(self, rows: Flags | Indices) -> "Changes":
        return Changes(self.starts[rows], self.aspects[rows], *(part[rows] for part in self[2:]))

    def within(self, rows: Indices) -> "Changes":
        """Convert from a selection of rows to the series that they were selected from."""
        return self._replace(starts=rows[self.starts])


def slack_of(sigmas: Floats) -> Floats:
    return SLACK / np.maximum(sigmas**2, 1e-30)


def concatenate(parts: Sequence[Changes]) -> Changes:
    starts, aspects, *numbers = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Changes(starts, aspects, *numbers)


def distinct(channels: Sequence[Changes]) -> tuple[Changes, Floats]:
    """Return the distinct changes in order, and a row for each with every channel's sigmas.

    Changes are taken by rank, and then best placed first. One that lies within the slack of the
    nearest taken so far is the same change, unless one search found both.
    """
    found = concatenate(channels)
    owners = np.repeat(np.arange(len(channels)), [len(part.starts) for part in channels])
    searches = owners * len(ASPECTS) + np.where(found.aspects == TREND, LEVEL, found.aspects)
    starts, slack = found.starts.tolist(), found.slack.tolist()
    places: list[int] = []
    members: dict[int, list[int]] = {}
    for k in np.lexsort((-found.evidence, found.slack, RANKS[found.aspects])).tolist():
        after = bisect.bisect(places, starts[k])
        near = min(
            places[max(after - 1, 0) : after + 1], key=lambda p: abs(p - starts[k]), default=0
        )
        group = members.get(near, [])
        if group and (
            near == starts[k]
            or (
                abs(near - starts[k]) <= 1 + slack[k] + slack[group[0]]
                and searches[k] not in searches[group]
            )
        ):
            group.append(k)
        else:
            places.insert(after, starts[k])
            members[starts[k]] = [k]
    sigmas = np.zeros((len(places), len(channels)))
    for row, place in zip(sigmas, places, strict=True):
        group = members[place][::-1]
        row[owners[group]] = found.sigmas[group]
    return found.where(np.array([members[place][0] for place in places], np.intp)), sigmas
