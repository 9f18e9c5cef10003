import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from live import stream
from losses import KINDS, OWN, cheapest_path, loss, observations, partition, without_zeros
from oracle import confirmed, steps
from pytest import approx

import fpopstream as fp

DECAY = 2**-0.25
POSITIVE = 2 ** (np.arange(-140, 120) / 16)  # closed under that decay, and under the ratio gaps


def grid_for(kind, decays):
    if kind == "mean":
        return (
            np.concatenate([-POSITIVE[:180], [0], POSITIVE]) if decays else np.arange(-64, 340) / 16
        )
    if kind == "negbin":
        return np.arange(1, 321) / 320
    return np.append(POSITIVE, 0) if kind == "poisson" else POSITIVE


@st.composite
def graph_cases(draw):
    kind = draw(st.sampled_from(("mean", *KINDS)))
    states = "abc"[: draw(st.integers(1, 3))]
    state, edges = st.sampled_from(states), []
    decay = 1 if kind == "negbin" else draw(st.sampled_from([1, 1, DECAY]))
    gaps = {"mean": [0, 0.5, 2], "negbin": [0]}.get(kind, [0, 2])
    robust = [{}, {"outlier_cap": 1.5}] + [
        {"outlier_cap": 1, "outlier_slope": s} for s in (0.5, 2, 4) if kind == "mean"
    ]
    outliers = (
        st.sampled_from(robust) if draw(st.booleans()) else st.just(draw(st.sampled_from(robust)))
    )
    ends = [(s, s, "null") for s in states if draw(st.integers(0, 4)) < 4]
    types = st.sampled_from(["up", "down", "std", "abs", "null"])
    for source, target, type in ends + draw(
        st.lists(st.tuples(state, state, types), min_size=1, max_size=4)
    ):
        edge = {"from": source, "to": target, "type": type, **draw(outliers)}
        if type == "null":
            edge |= {"decay": decay, "penalty": draw(st.sampled_from([0, 0, 0, 0.25]))}
        else:
            edge["penalty"] = draw(st.sampled_from([0, 0.5, 2]))
            edge["gap"] = 0 if type == "std" else draw(st.sampled_from(gaps))
        edges.append(edge)
    state = st.sampled_from(sorted({edge[end] for edge in edges for end in ("from", "to")}))
    rooms = [(0.25, 0.5), (0.5, 0.5), (0.5, 1)] + [(1, 4)] * (kind != "negbin")
    rooms += [(0, 0)] * (kind in ("mean", "poisson"))
    graph = {
        "edges": edges,
        "bounds": draw(st.dictionaries(state, st.sampled_from(rooms), max_size=2)),
    }
    graph |= {key: [draw(state)] for key in ("start", "end") if draw(st.booleans())}
    y, w = draw(observations(kind, 14, gaps=False))
    assume(y[0] != 0 or kind not in ("variance", "exponential"))
    return kind, graph, y, w, grid_for(kind, decay < 1)


@given(graph_cases())
def test_the_answer_obeys_a_random_graph_and_nothing_is_cheaper(case):
    kind, graph, y, w, grid = case
    keys, x = {"kind": kind, **OWN.get(kind, {}), "graph": graph}, without_zeros(kind, y)
    rival = cheapest_path(kind, graph, x, w, [grid] * len(y))
    try:
        result = fp.segment(y, keys, w)
    except (fp.ModelError, fp.DataError):
        assert rival == np.inf
        return
    assert result.objective <= rival + 1e-8
    assert result.objective == approx(
        cheapest_path(kind, graph, x, w, result.fitted()[:, None]), abs=1e-7
    )
    unpaid = graph | {"edges": [edge | {"penalty": 0} for edge in graph["edges"]]}
    if not any("outlier_cap" in edge for edge in graph["edges"]):  # else the path decides the loss
        assert result.cost == approx(
            cheapest_path(kind, unpaid, x, w, result.fitted()[:, None]), abs=1e-7
        )
    assert stream(keys, y, w)[1] == result


@given(st.sampled_from(KINDS), st.sampled_from([1, 3]), st.sampled_from([0.5, 3]), st.data())
def test_a_capped_loss_reaches_the_best_partition(kind, min_size, penalty, data):
    y, w = data.draw(observations(kind, 25))
    keys = {
        "kind": kind,
        **OWN.get(kind, {}),
        "outlier_cap": 2,
        "penalty": penalty,
        "min_size": min_size,
    }
    result, x = fp.segment(y, keys, w), without_zeros(kind, y)
    seen, grid = ~np.isnan(x), grid_for(kind, False)
    table = np.array(
        [
            weight * loss(kind, value, grid, keys)
            for value, weight in zip(x[seen], w[seen], strict=True)
        ]
    )
    rival = partition(len(table), lambda a, b: table[a:b].sum(axis=0).min(), penalty, min_size)
    cost = sum(w[t] * loss(kind, x[t], result.fitted()[t], keys) for t in np.flatnonzero(seen))
    assert result.cost == approx(cost, abs=1e-8)
    assert result.objective == approx(cost + penalty * len(result.changepoints), abs=1e-8)
    assert result.objective <= rival + 1e-8
    sizes = [seen[s.start : s.end].sum() for s in result.segments]
    assert len(sizes) < 2 or min(sizes) >= min_size
    assert stream(keys, y, w)[1] == result


def preset(name, penalty=10, **keys):
    return fp.Mean(sigma=1, penalty=penalty, graph=fp.Graph(preset=name, **keys))


def described(result):
    return [(s.start, s.state, approx(s.parameter), s.forced) for s in result.segments]


def test_a_forced_change_moves_the_segment_before_it():
    events, result = stream(preset("updown", gap=6), np.repeat([0, 4, -9], 20))
    assert described(result) == [
        (0, "low", -1, False),
        (20, "high", 5, True),
        (40, "low", -9, False),
    ]
    assert [e.state for e in events if e.kind == "confirmed"] == ["high", "low"]


def test_a_confirmed_segment_follows_a_later_one_that_it_is_tied_to():
    model = fp.Mean(sigma=1, penalty=1, graph=fp.Graph(preset="isotonic", gap=10))
    _, result = stream(model, [0] * 10 + [8] * 10 + [16] * 80, max_delay=5)
    assert described(result) == [
        (0, "level", -3.4, False),
        (10, "level", 6.6, True),
        (20, "level", 16.6, True),
    ]


@pytest.mark.parametrize("fall", [0.1, 0.36, 2])
def test_equally_steep_histories_are_told_apart_far_from_their_centres(fall):
    result = fp.segment([0.07, 0.07 - fall], preset("isotonic", penalty=0, gap=0.5))
    assert (result.changepoints, result.cost) == ([], approx(fall**2 / 2))


def test_a_self_edge_that_stays_put_is_no_change():
    result = fp.segment([1, 1, 2, 2, 2, 5, 3, 3, 0], preset("waves"))
    assert result.changepoints in ([2, 5, 6, 8], [2, 5, 6, 7, 8])
    assert fp.segment([1, 1, 3, 2, 2, 4], preset("isotonic", penalty=0)).changepoints == [2, 5]
    assert (
        fp.segment(
            [2] * 9, fp.Mean(sigma=1, graph=fp.Graph([fp.Edge("s", "s", "std")]))
        ).changepoints
        == []
    )


@pytest.mark.parametrize("length", [30, 8000])
def test_decay_runs_through_gaps_and_to_nothing(length):
    y = np.tile(50 * 0.9 ** np.arange(length), 3)
    y[[0, 1, 5, 6, 7, length - 1]] = np.nan
    _, result = stream(preset("spikes", decay=0.9, bounds={"level": (0, None)}), y)
    assert described(result) == [
        (0, "level", 40.5, False),
        (length, "level", 50, False),
        (2 * length, "level", 50, False),
    ]
    assert result.fitted()[2:] == approx(np.tile(50 * 0.9 ** np.arange(length), 3)[2:])


def test_each_preset_has_its_shape():
    y = steps(400, 100, 6)
    assert len(fp.segment(y, preset("segments", count=7)).segments) == 7
    assert fp.segment(y, preset("relevant", gap=3)).changepoints == [100, 200, 300]
    assert fp.segment(y, preset("relevant", gap=100)).changepoints == []
    assert np.diff(fp.segment(y, preset("isotonic")).fitted()).min() == 0
    assert fp.segment(y, preset("updown", start="high", end="low")).segments[-1].state == "low"
    assert min(np.diff([0, *fp.segment(y, preset("std", 0, min_size=30)).changepoints, 400])) >= 30
    y[50] = 40
    odd = fp.segment(y, preset("anomalies", 20, baseline=0)).segments
    assert [(s.start, s.state) for s in odd] == [
        (0, "normal"),
        (100, "anomaly"),
        (200, "normal"),
        (300, "anomaly"),
    ]
    assert odd[2].parameter == 0
    beat = np.repeat([0, -1, 9, -4, -1, 1, 3, 1, -1] * 3, 10) * 1000
    states = [s.state for s in fp.segment(beat, preset("heartbeat", start="P")).segments]
    assert states == ["P", "Q", "R", "S", "J", "ST", "T", "T end", "TP"] * 3


@pytest.mark.parametrize(
    "model",
    [
        preset("isotonic", 20),
        preset("spikes", 20, decay=0.99),
        preset("updown", 20, min_size=9),
        preset("waves", 20),
    ],
    ids=lambda model: model.graph.preset,
)
def test_max_delay_confirms_and_bounds_memory(model):
    detector, sizes, told = fp.Detector(model, max_delay=50, history=5), [], []
    for k in range(8):
        events = detector.update_many(steps(2000, 500, 5, seed=k) + 10 * k)
        settled = [c for c in detector.segmentation().changepoints if c < 2000 * (k + 1) - 50]
        told += confirmed(events)
        assert set(settled) <= set(told)
        sizes.append(len(detector.to_bytes()))
    assert confirmed(events)
    assert max(sizes[4:]) < 2 * max(sizes[:4])


@given(st.integers(1, 30), st.integers(1, 12), st.integers(0, 99))
def test_limits_keep_a_path_to_the_end(max_delay, max_candidates, seed):
    model = preset("updown", 6, start="low", end="low", min_size=1 + seed % 3, gap=1)
    y = steps(150, 40, 3, seed)
    _, result = stream(model, y, max_delay=max_delay, max_candidates=max_candidates)
    assert result.segments[-1].state == "low"
    assert np.abs(np.diff([s.parameter for s in result.segments])).min(initial=1) >= 1 - 1e-9
    assert result.cost == approx(((y - result.fitted()) ** 2).sum())
    assert result.objective >= fp.segment(y, model).objective - 1e-9


def test_max_delay_gives_up_a_best_path_that_can_never_end():
    edges = [fp.Edge("a", "a", "up", 5), fp.Edge("a", "z", "up")]
    graph = fp.Graph(edges, start="a", end="z", bounds={"z": (0, 1)}, stay=True)
    _, result = stream(fp.Mean(sigma=1, graph=graph), np.repeat([0, 9], 50), max_delay=5)
    assert (result.segments[-1].state, result.exact) == ("z", False)


UP = {"from": "a", "to": "b", "type": "up"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"graph": {"edges": [UP], "start": ["c"]}}, "start names the unknown state 'c'"),
        ({"graph": {"edges": [UP], "bounds": {"c": [0, 1]}}}, "unknown state 'c'"),
        ({"graph": {"edges": [UP], "start": "b", "end": "a"}}, "no path leads from"),
        ({"graph": {"edges": [UP], "bounds": {"a": [2, 1]}}}, "leave no room"),
        (
            {
                "graph": {
                    "edges": [UP],
                    "start": "a",
                    "end": "b",
                    "bounds": {"a": [2, 3], "b": [0, 1]},
                }
            },
            "bounds leave no room",
        ),
        ({"kind": "poisson", "bounds": [-2, 0]}, "leave no room for a rate"),
        ({"kind": "negbin", "bounds": [2, 3]}, "leave no room for a probability"),
        ({"kind": "poisson", "graph": {"preset": "updown", "gap": 0.5}}, "a gap is a ratio"),
        ({"kind": "negbin", "graph": {"preset": "spikes", "decay": 0.5}}, "negbin takes no"),
        ({"kind": "poisson", "outlier_cap": 1, "outlier_slope": 1}, "outlier_slope must be 0"),
        ({"outlier_slope": 1}, "needs an outlier_cap"),
        ({"graph": {"edges": [UP, UP | {"typo": 1}]}}, "edge 2: unknown key 'typo'"),
        ({"graph": {"edges": [{"from": "a", "to": "a"}]}}, "needs the key 'type'"),
        ({"graph": {"edges": [UP | {"decay": 0.5}]}}, "only a null edge"),
        (
            {"graph": {"edges": [UP | {"type": "null", "decay": 0.5}], "stay": True}},
            "differ in decay",
        ),
        ({"graph": {"preset": "segments"}}, "needs count"),
        ({"graph": {"preset": "waves", "count": 3}}, "takes no count"),
        ({"graph": {"preset": "segments", "count": 5000, "min_size": 5000}}, "16,000 edges"),
        ({"graph": {}}, "either edges or a preset"),
        ({"graph": {"preset": "std"}, "min_size": 3}, "give it to the graph's preset"),
    ],
)
def test_a_bad_graph_is_refused_with_its_cause(keys, message):
    with pytest.raises(fp.ModelError, match=message):
        fp.load_model(keys)


def test_a_series_that_does_not_fit_its_graph_leaves_the_detector_as_it_was():
    with pytest.raises(fp.DataError, match=r"too short for its graph: it has 2 values.* takes 3"):
        fp.segment([1, None, 2], preset("segments", count=3))
    detector = fp.Detector(fp.Mean(sigma=1, graph=fp.Graph([fp.Edge("a", "b", "up")], "a", "b")))
    detector.update(1.0)
    before = detector.to_bytes()
    with pytest.raises(fp.DataError, match="too short"):
        detector.finish()
    with pytest.raises(fp.DataError, match="index 2: no path"):
        detector.update_many([2, 3])
    assert detector.to_bytes() == before
    assert confirmed(detector.update(2.0) + detector.finish()) == [1]


def test_a_graph_exports_as_dot():
    graph = fp.Graph(
        [fp.Edge('a"', "b", "up", 2, gap=1)], start='a"', end="b", bounds={"b": (0, None)}
    )
    assert graph.to_dot().splitlines()[2:-1] == [
        '  s0 [label="a\\"", peripheries=1];',
        "  start0 [shape=point]; start0 -> s0;",
        '  s1 [label="b\\n[0, inf]", peripheries=2];',
        '  s0 -> s1 [label="up\\npenalty 2\\ngap 1"];',
    ]


OVERLOAD = 9.9e37  # what instruments send; the doubles there are 1e22 sigmas apart


@pytest.mark.parametrize(
    ("keys", "y", "weights", "objective"),
    [
        ({"graph": {"preset": "updown"}}, [1, OVERLOAD, OVERLOAD, OVERLOAD, 1], None, 16),
        ({"graph": {"preset": "relevant", "gap": 1}}, [1, *[OVERLOAD] * 8, 1], None, 16),
        ({"outlier_cap": 4}, [1, 1, 1, *[OVERLOAD] * 6, 1, 1, 1], [1, 1, 1, 9, 0.1, 9] * 2, 16),
        (
            {"outlier_cap": 4, "outlier_slope": 1, "min_size": 2},
            [1, 2, OVERLOAD, OVERLOAD],
            None,
            8.5,
        ),
    ],
)
def test_a_run_of_overloads_is_one_segment_and_costs_nothing(keys, y, weights, objective):
    result = fp.segment(y, {"sigma": 1, "penalty": 8, **keys}, weights)
    assert result.objective == approx(objective)
    assert [s.parameter for s in result.segments].count(OVERLOAD) == 1


def test_a_rate_that_has_fallen_to_zero_stays_there_through_an_outlier():
    edges = [
        fp.Edge("a", "a", "null", penalty=0.25, decay=DECAY),
        fp.Edge("a", "a", "abs", penalty=2, gap=2),
        fp.Edge("a", "a", "down"),
    ]
    model = fp.Poisson(outlier_cap=1.5, graph=fp.Graph(edges))
    assert fp.segment([5, 2, 3, 16, 1, 2, 1, 0, 20], model).fitted()[-2:].tolist() == [0, 0]


@pytest.mark.parametrize("every", [1, 2])
@pytest.mark.parametrize(
    "keys",
    [
        {"outlier_cap": 9},
        {"outlier_cap": 4, "outlier_slope": 4, "min_size": 2},
        {"graph": {"preset": "updown"}},
        {"graph": {"preset": "relevant", "gap": 1}, "outlier_cap": 9},
        {"graph": {"preset": "segments", "count": 3}, "outlier_cap": 9},
    ],
)
def test_a_sensor_stuck_at_overload_keeps_few_candidates(keys, every):
    y = np.zeros(2000)
    y[50::every] = OVERLOAD
    detector = fp.Detector({"sigma": 1, **keys})
    detector.update_many(y)
    assert detector.exact and detector.stats.candidates < 40


def test_a_graph_may_have_exactly_the_most_edges():
    largest = fp.Mean(sigma=1, graph=fp.Graph(preset="updown", min_size=7999))  # 4 + 2 * 7998
    assert fp.Detector(largest).update_many([0.0, 1.0, 2.0]) == ()
    with pytest.raises(fp.ModelError, match="16,000 edges"):
        fp.Detector(fp.Mean(sigma=1, graph=fp.Graph(preset="updown", min_size=8000)))


def test_a_graph_with_too_many_states_is_told_so():
    edges = [fp.Edge(f"a{k}", f"b{k}", "std") for k in range(8001)]
    with pytest.raises(fp.ModelError, match="16,000 states"):
        fp.Detector(fp.Mean(sigma=1, graph=fp.Graph(edges)))
