"""An unpruned search for `linear` and `meanvar`, and series to try it on.

It works in long double, and fits lines by a QR factorisation, so it shares nothing with the engine.
"""

import numpy as np
from hypothesis import strategies as st


class Lines:
    """The least-squares lines of all segments that end at the newest observation."""

    def __init__(self, model):
        self.sigma = model.sigma
        self.x0, self.y0, self.scatter = np.empty((3, 0), np.longdouble)
        self.triangle = np.empty((2, 3, 0), np.longdouble)

    def add(self, x, y, weight):
        self.x0, self.y0 = np.append(self.x0, x), np.append(self.y0, y)
        self.triangle = np.concatenate([self.triangle, np.zeros((2, 3, 1))], axis=2)
        row = np.array([np.ones(len(self.x0)), x - self.x0, (y - self.y0) / self.sigma])
        row *= np.sqrt(np.longdouble(weight))
        for k, top in enumerate(self.triangle):
            length = np.hypot(top[k], row[k])
            empty = length == 0
            cosine, sine = (top[k] + empty) / (length + empty), row[k] / (length + empty)
            top[:], row = cosine * top + sine * row, cosine * row - sine * top
        self.scatter = np.append(self.scatter, 0) + row[2] ** 2
        return self.scatter


class Gaussians:
    """The means and variances of all segments that end at the newest observation."""

    def __init__(self, model):
        self.floor = np.longdouble(model.min_sigma) ** 2
        self.first, self.total, self.mean, self.scatter = np.empty((4, 0), np.longdouble)

    def add(self, x, y, weight):
        self.first = np.append(self.first, y)
        total, mean, scatter = (np.append(v, 0) for v in (self.total, self.mean, self.scatter))
        miss = y - self.first - mean
        self.total = total + weight
        self.mean = mean + weight / self.total * miss
        self.scatter = scatter + total * weight / self.total * miss**2
        variance = np.maximum(self.scatter / self.total, self.floor)
        return self.scatter / variance + self.total * np.log(variance)


def _observed(model, y, weights, times):
    at = np.flatnonzero(~np.isnan(y))
    x = times[at] if getattr(model, "axis", None) == "time" else at
    return at, zip(x, y[at], np.ones(len(at)) if weights is None else weights[at], strict=True)


def _fits(model):
    return Lines(model) if model.kind == "linear" else Gaussians(model)


def least_size(model):
    return model.min_size or (2 if model.kind == "meanvar" else 1)


def unpruned(model, y, weights=None, times=None):
    """The best objective after each observed value, trying every last change."""
    fits, size = _fits(model), least_size(model)
    before, objectives = np.zeros(1, np.longdouble), []
    for count, observation in enumerate(_observed(model, y, weights, times)[1], 1):
        best = (before + fits.add(*observation))[: max(count - size + 1, 1)].min()
        before = np.append(before, best + model.penalty if count >= size else np.inf)
        objectives.append(best)
    return np.array(objectives, float)


def cost_of(model, changepoints, y, weights=None, times=None):
    """The true cost of a segmentation, without its penalties."""
    total, fits, cost = 0.0, _fits(model), 0.0
    for index, observation in zip(*_observed(model, y, weights, times), strict=True):
        if index in changepoints:
            total, fits = total + cost, _fits(model)
        cost = fits.add(*observation)[0]
    return float(total + cost)


@st.composite
def series(draw, lengths):
    """Values, weights (or None) and times: bends, jumps, spreads, ties, glitches and gaps."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(lengths)
    piece = np.cumsum(rng.random(n) < draw(st.sampled_from([0, 1, 3, 12])) / max(n, 1))

    def by_piece(*scales):
        return rng.normal(0, draw(st.sampled_from(scales)), n + 1)[piece]

    y = by_piece(0, 0.5, 4) + np.cumsum(by_piece(0, 0, 0.003, 0.1, 100))
    y += (
        draw(st.sampled_from([1, 1, 1, 0.3, 0.2, 0]))
        * np.exp(by_piece(0, 0.5))
        * rng.standard_normal(n)
    )
    if draw(st.booleans()):
        y = y.round()
    y[rng.random(n) < draw(st.sampled_from([0, 0, 0, 2])) / max(n, 1)] = 1e7
    y += draw(st.sampled_from([0, 0, 1e9]))
    y[rng.random(n) < draw(st.sampled_from([0, 0, 0.2]))] = np.nan
    spread = draw(st.sampled_from([0, 0, 0.5, 2]))
    steps = rng.choice(draw(st.sampled_from([[1], [0, 1, 1.5], [0.001, 1, 1, 1, 50]])), n)
    return y, 10 ** rng.uniform(-spread, spread, n) if spread else None, 1.7e9 + np.cumsum(steps)
