"""Time per observation beside the peers that install from PyPI, as ratios within one run."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ruptures
from river.drift import ADWIN
from signals import PENALTY, seconds, steps
from skchange.detectors import FPOP

import fpopstream as fp

MEAN = fp.Mean(sigma=1, penalty=PENALTY)


def skchange(y: Any) -> object:
    return FPOP(penalty=PENALTY).fit(y[:, None]).predict(y[:, None])


def pelt(y: Any, penalty: float) -> object:
    """The C implementation; its general one is far slower."""
    return ruptures.KernelCPD("linear", min_size=1).fit_predict(y, pen=penalty)


def loop(create: Callable[[], Any], values: list[float]) -> None:
    update = create().update
    for value in values:
        update(value)


def print_row(name: str, model: Any, count: int, peer: str, theirs: float, *ours: float) -> None:
    cells = [f"{time / count * 1e9:,.0f} ns, {theirs / time:.1f}" for time in ours]
    cells += [""] * (2 - len(ours))
    peer_cell = f"{peer}, {theirs / count * 1e9:,.0f} ns"
    print(f"| {name} | `{model.kind}` | {peer_cell} | {' | '.join(cells)} |", flush=True)


def compare(name: str, y: Any, model: Any, peer: str, theirs: Callable[[Any], object]) -> None:
    ours = (partial(fp.segment, y, model, workers=count) for count in (1, 2))
    print_row(f"`segment`, {name}", model, len(y), peer, *seconds(partial(theirs, y), *ours))


def beside_peers() -> None:
    y = steps(10**6, 10**4, shift=1)
    for model in (fp.Adaptive(), fp.Auto(), fp.Mean()):
        compare("a change every 10,000, no keys", y, model, "skchange", skchange)
    for name, every in (("a change every 10,000", 10**4), ("every 100", 100), ("no change", 10**6)):
        compare(name, steps(10**6, every, shift=1), MEAN, "skchange", skchange)
    for channels in (2, 10):
        changes = range(1000, 50_000, 1000)
        y = fp.simulate(50_000, "multivariate", channels=channels, changepoints=changes, shift=1)
        model = fp.Multivariate(sigma=1, penalty=23 * channels)
        name, theirs = f"{channels} channels, every 1,000", partial(pelt, penalty=model.penalty)
        compare(name, y.values, model, "ruptures", theirs)
    values = steps(200_000, 10**4, shift=1).tolist()
    for model in (fp.Adaptive(), fp.Auto(), MEAN):
        runs = (partial(loop, new, values) for new in (ADWIN, partial(fp.Detector, model)))
        print_row("`update` of a float", model, len(values), "ADWIN", *seconds(*runs))


def on_all_cores() -> None:
    many = [steps(200_000, 10**4, 1, seed) for seed in range(40)]
    one, both = seconds(
        partial(fp.segment_many, many, MEAN, workers=1), partial(fp.segment_many, many, MEAN)
    )
    print(f"segment_many on all cores: {one / both:.1f} times as fast as on one")


if __name__ == "__main__":
    beside_peers()
    on_all_cores()
