"""`fpopstream estimate`."""

import click
import numpy as np

import fpopstream as fp
from fpopstream._internal import Floats
from fpopstream.connectors.cli.flags.input import column_options
from fpopstream.connectors.cli.help import Sectioned
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.reader import Recording, Stream

# Plain `mean` will do while sums of many values vary no more than this times what it expects.
TOLERABLE_INFLATION = 1.5
TYPICAL_SEGMENT = 100
SPIKE, NOTABLE_SPIKES = 5, 0.001  # in sigmas, and as a share of the values


def _describe(stream: Stream) -> tuple[list[str], dict[str, object]]:
    """Remarks on it, and the keys of a model for it."""
    y = stream.values
    if y.ndim > 1:
        keys: dict[str, object] = {"sigma": [fp.estimate_sigma(channel) for channel in y.T]}
        remarks = [f"{len(y):,} observations of {y.shape[1]} channels."]
        return remarks, {"kind": "multivariate", **keys}
    drift, sigma, seen = fp.estimate_drift(y), fp.estimate_sigma(y), y[~np.isnan(y)]
    assert drift.sigma is not None and drift.drift_sigma is not None and drift.phi is not None
    middle = np.median([seen[:-2], seen[1:-1], seen[2:]], axis=0)
    spikes = np.mean(np.abs(seen[1:-1] - middle) > SPIKE * sigma)
    remarks = [
        f"{len(seen):,} values from {seen.min():.6g} to {seen.max():.6g}; "
        f"{np.isnan(y).sum():,} gaps.",
        f"Noise from one value to the next: {sigma:.4g}.",
        f"Spikes beyond {SPIKE} times that: {spikes:.2%}.",
    ]
    if spikes > NOTABLE_SPIKES or np.mean(np.diff(seen) == 0) > 0.5:
        remarks.append(
            "Spikes or repeated values are common, so the default model may suit it better."
        )
    memory = (drift.sigma / sigma / (1 - drift.phi)) ** 2
    wander = (drift.drift_sigma / sigma * TYPICAL_SEGMENT) ** 2 / 12
    if memory + wander > TOLERABLE_INFLATION and _drifts(y, sigma, drift):
        remarks.append(f"Autocorrelation of the noise: {drift.phi:g}.")
        remarks.append(f"Wander of the level per step: {drift.drift_sigma:.4g}.")
        keys = {"sigma": drift.sigma, "drift_sigma": drift.drift_sigma, "phi": drift.phi}
        return remarks, {"kind": "drift", **keys}
    remarks.append("Neither autocorrelation nor wander is enough to matter.")
    robust = {"outlier_cap": 9.0} if spikes > NOTABLE_SPIKES else {}
    return remarks, {"kind": "mean", "sigma": sigma, **robust}


def _drifts(y: Floats, sigma: float, drift: fp.Drift) -> bool:
    """Chance alone gives a small drift_sigma, so see whether a plain model would find much more."""
    plain = fp.segment(y, fp.Mean(sigma=sigma, outlier_cap=SPIKE**2))
    return len(plain.changepoints) > 1.2 * len(fp.segment(y, drift).changepoints) + 1


def _toml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return f'"{value}"' if isinstance(value, str) else f"{value:.4g}"


@click.command(cls=Sectioned)
@click.argument("file")
@column_options
def estimate(file: str, columns: Columns) -> None:
    """Describe a recording's noise, and print a model to start from.

    The output is TOML, ready for --model. With several streams, all models but the first are
    commented out.
    """
    recording = Recording(file, columns)
    for place, (stream, (remarks, keys)) in enumerate(recording.solve(_describe)):
        lines = [f"# {line}" for line in (f"{printable(stream.name)}:", *remarks)]
        lines += [f"{'# ' * (place > 0)}{key} = {_toml(value)}" for key, value in keys.items()]
        click.echo("\n" * (place > 0) + "\n".join(lines))
    recording.require_all_solved()
