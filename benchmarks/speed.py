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


def compare(
    name: str, n: int, ours: Callable[[], object], peer: str, theirs: Callable[[], object]
) -> None:
    us, them = (time / n * 1e9 for time in seconds(ours, theirs))
    print(f"| {name} | {us:,.0f} ns | {peer}, {them:,.0f} ns | {them / us:.1f} |", flush=True)


def beside_peers() -> None:
    n = 10**6
    for name, every in (("no change", n), ("a change every 10,000", 10**4), ("every 100", 100)):
        y = steps(n, every, shift=1)
        compare(
            f"`mean`, {name}", n, partial(fp.segment, y, MEAN), "skchange", partial(skchange, y)
        )
    y = steps(n, 10**4, shift=1)
    for model in (fp.Adaptive(), fp.Auto()):
        ours, theirs = partial(fp.segment, y, model), partial(skchange, y)
        compare(f"`{model.kind}`, a change every 10,000", n, ours, "skchange", theirs)
    for channels in (1, 2, 10):
        y = fp.simulate(
            30_000,
            "multivariate",
            channels=channels,
            changepoints=range(1000, 30_000, 1000),
            shift=1,
        ).values
        model = MEAN if channels == 1 else fp.Multivariate(sigma=1, penalty=23 * channels)
        ours, theirs = partial(fp.segment, y, model), partial(pelt, y, model.penalty)
        name = f"`{model.kind}`, {channels} channels, every 1,000"
        compare(name, len(y), ours, "ruptures", theirs)
    values = steps(200_000, 10**4, shift=1).tolist()
    for model in (MEAN, fp.Adaptive(), fp.Auto()):
        ours, theirs = (
            partial(loop, partial(fp.Detector, model), values),
            partial(loop, ADWIN, values),
        )
        compare(f"`update`, `{model.kind}`", len(values), ours, "ADWIN", theirs)


def on_all_cores() -> None:
    many = [steps(200_000, 10**4, 1, seed) for seed in range(40)]
    one, both = seconds(
        partial(fp.segment_many, many, MEAN, workers=1), partial(fp.segment_many, many, MEAN)
    )
    print(f"segment_many on all cores: {one / both:.1f} times as fast as on one")


if __name__ == "__main__":
    beside_peers()
    on_all_cores()
