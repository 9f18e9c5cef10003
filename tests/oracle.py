"""An unpruned search that shares nothing with the engine, and series to try it on."""

import numpy as np
from hypothesis import strategies as st


def unpruned(y, penalty, weights=None, sigma=1.0):
    """The best objective after each observation, trying every last change."""
    weights = np.ones(len(y)) if weights is None else weights
    start, total, first, mean, scatter = np.empty((5, 0), np.longdouble)
    best, objectives = 0.0, []
    for value, weight in zip(y, weights, strict=True):
        if not np.isnan(value):
            start = np.append(start, best + penalty if len(start) else 0)
            total, mean, scatter = (np.append(x, 0) for x in (total, mean, scatter))
            first = np.append(first, value)
            miss = (value - first) / sigma - mean
            scatter += total * weight / (total + weight) * miss**2
            total += weight
            mean += weight / total * miss
            best = float((start + scatter).min())
        objectives.append(best)
    return np.array(objectives)


@st.composite
def series(draw, longest=400):
    """Values and weights (or None): steps, ramps, ties, glitches, offsets and gaps."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(0, 12) | st.integers(13, longest))
    rate = draw(st.sampled_from([0, 0.01, 0.05, 0.3]))
    y = np.cumsum((rng.random(n) < rate) * rng.normal(0, draw(st.sampled_from([1, 3, 30])), n))
    y = y + draw(st.sampled_from([0, 0, 0.05])) * np.arange(n)
    y = y + draw(st.sampled_from([1, 1, 0.3, 0])) * rng.standard_normal(n)
    if draw(st.booleans()):
        y = y.round()
    y[rng.random(n) < draw(st.sampled_from([0, 0, 0.01]))] = 1e9
    y += draw(st.sampled_from([0, 0, 1e6]))
    y[rng.random(n) < draw(st.sampled_from([0, 0, 0.2]))] = np.nan
    spread = draw(st.sampled_from([0, 0, 1, 4]))
    return y, 10 ** rng.uniform(-spread, spread, n) if spread else None


penalties = st.sampled_from([0.0, 0.5, 1.0, 2.0, 6.0, 27.6, 1000.0]) | st.floats(0.01, 40)


def steps(n, every, shift, seed=0):
    return shift * (np.arange(n) // every % 2) + np.random.default_rng(seed).standard_normal(n)


def confirmed(events):
    return [event.index for event in events if event.kind == "confirmed"]
