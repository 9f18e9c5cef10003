"""The translations from other libraries solve the same problems as the originals."""

from itertools import pairwise

import numpy as np
import pytest
import ruptures
from manual.pages import spans, table

import fpopstream as fp

PENALTY, GAP, DECAY, BASELINE, CAP = 6, 1.5, 0.95, 0.5, 4


def series(seed):
    """A series of short segments and spikes, on which min_size, gaps and caps all matter."""
    random = np.random.default_rng(seed)
    levels = np.repeat(random.normal(0, 3, 20), random.integers(1, 6, 20))
    return levels + random.normal(size=len(levels))


@pytest.mark.parametrize(
    "row", table("guides/migrating", "ruptures", "fpopstream"), ids=lambda r: r[0][1:-1]
)
def test_ruptures_finds_the_same_changes(row):
    theirs, ours = (spans(cell)[0] for cell in row)
    for seed in range(5):
        y = series(seed)
        given = {"y": y, "Y": np.c_[y, np.roll(y, 7)], "p": PENALTY, "k": 3}
        found = eval(ours, vars(fp) | given).changepoints
        assert [*found, len(y)] == list(eval(theirs, vars(ruptures) | given))


def paid(source, target, type, gap=None):
    return fp.Edge(source, target, type, penalty=PENALTY, gap=gap)


def stay(state, **keys):
    return fp.Edge(state, state, "null", **keys)


def chain(*states):
    return [fp.Edge(a, b, "null") for a, b in pairwise(states)]


def peaks(gap=None, decay=None):
    turns = [paid("a", "b", "up", gap), paid("b", "a", "down", gap)]
    return fp.Graph([*turns, stay("a", decay=decay), stay("b", decay=decay)], ["a"], ["a"])


BEAT = zip(
    ["down", "up", "down", "up", "up", "up", "down", "down", "up"],
    [0, 2, 5, 2, 1, 0, 0, 0, 0],
    strict=True,
)

# The edges of each numbered graph of gfpop's paperGraph.
PAPER_GRAPHS = {
    "4": fp.Graph([stay("a"), paid("a", "a", "std")]),
    "5": fp.Graph([stay("a"), paid("a", "a", "up")]),
    "6": peaks(decay=DECAY),
    "7": fp.Graph([stay("a", decay=DECAY), paid("a", "a", "up", GAP)]),
    "8": fp.Graph([fp.Edge("a", "b", "std"), fp.Edge("b", "c", "std")], ["a"], ["c"], stay=True),
    "9": fp.Graph([*chain("a", "b", "b"), paid("b", "a", "std")], ["a"], ["b"]),
    "11, 19": fp.Graph([stay("a", decay=DECAY), paid("a", "a", "abs", GAP)]),
    "12": fp.Graph(
        [
            *(
                fp.Edge(*edge)
                for edge in [("a", "a", "down"), ("b", "b", "up"), ("b", "a", "down")]
            ),
            paid("a", "b", "up"),
        ]
    ),
    "13": fp.Graph(
        [
            fp.Edge(k, (k + 1) % 9, type, penalty=0 if k else 8e7, gap=1000 * gap)
            for k, (type, gap) in enumerate(BEAT)
        ],
        stay=True,
    ),
    "17": fp.Graph(
        [
            stay("a", outlier_cap=CAP),
            paid("a", "b", "std"),
            stay("b"),
            fp.Edge("b", "a", "std", outlier_cap=CAP),
        ],
        start=["a"],
        bounds={"a": (BASELINE, BASELINE)},
    ),
    "18": fp.Graph([*chain("a", "b", "c", "c"), paid("c", "a", "std")], ["a"], ["c"]),
    "20": peaks(gap=GAP),
    "21": fp.Graph(
        [
            *chain("a", "b", "b"),
            paid("b", "c", "up"),
            *chain("c", "d", "d"),
            paid("d", "a", "down"),
        ],
        ["a"],
        ["b"],
    ),
}


@pytest.mark.parametrize("number", PAPER_GRAPHS)
def test_a_preset_has_the_optimum_of_its_paper_graph(number):
    shown = {row[0]: spans(row[1])[0] for row in table("guides/migrating", "Number", "Graph")}
    assert shown.keys() == PAPER_GRAPHS.keys()
    preset = eval(shown[number], vars(fp) | {"gap": GAP, "decay": DECAY, "oneValue": BASELINE})
    model = fp.Mean(
        sigma=1, penalty=PENALTY, outlier_cap=CAP if number == "17" else None, graph=preset
    )
    for seed in range(5):
        y = series(seed) * (3000 if number == "13" else 1)
        expected = fp.segment(y, fp.Mean(sigma=1, graph=PAPER_GRAPHS[number]))
        assert fp.segment(y, model).objective == pytest.approx(expected.objective)


def test_a_cap_and_a_slope_in_the_datas_units_convert_as_shown():
    y, sigma, cap, slope = 3 * series(0), 3, 20, 2
    theirs = fp.Mean(sigma=1, penalty=50, outlier_cap=cap, outlier_slope=slope)
    ours = fp.Mean(
        sigma=sigma, penalty=50 / sigma**2, outlier_cap=cap / sigma**2, outlier_slope=slope / sigma
    )
    assert fp.segment(y, ours).objective * sigma**2 == pytest.approx(
        fp.segment(y, theirs).objective
    )
