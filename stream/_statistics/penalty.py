"""The penalty that a horizon stands for."""

import functools
import math


def horizon_penalty(horizon: float, channel_count: int) -> float:
    """Return the penalty that gives about one false change in `horizon` observations.

    It is for a loss on the scale of minus twice the log-likelihood.

    >>> round(horizon_penalty(1e6, 1), 1), round(horizon_penalty(1000, 3), 1)
    (27.6, 19.6)
    """
    return across_channels(2 * math.log(horizon), channel_count)


@functools.lru_cache(maxsize=64)
def across_channels(penalty: float, channel_count: int) -> float:
    """Return the chi-squared quantile with the same tail as `penalty` has for one channel."""
    if channel_count == 1 or penalty == 0:
        return penalty
    tail, low, high = _log_tail(penalty, 1), penalty, 2 * penalty + 4 * channel_count + 10
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if _log_tail(middle, channel_count) > tail else (low, middle)
    return high


def _log_tail(x: float, degrees: int) -> float:
    """Return log P(chi-squared > x): a finite sum, plus a normal tail if `degrees` is odd."""
    half, odd = x / 2, degrees % 2
    powers = [k + odd / 2 for k in range(degrees // 2)]
    terms = [power * math.log(half) - half - math.lgamma(power + 1) for power in powers]
    if odd:
        tail = math.erfc(math.sqrt(half))
        terms.append(math.log(tail) if tail else -half - math.log(math.pi * half) / 2)
    top = max(terms)
    return top + math.log(sum(math.exp(term - top) for term in terms))
