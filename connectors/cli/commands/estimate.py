"""`fpopstream estimate`."""

import click
import numpy as np

import fpopstream as fp
from fpopstream._internal import Floats
from fpopstream.connectors.cli.flags.source import reading_options
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.core.read_settings import ReadSettings
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.reader import Recording, Stream

# A model without drift is good enough if, over a typical segment, the sum of the values has at most
# this many times the variance that the model expects.
MAX_VARIANCE_INFLATION = 1.5
TYPICAL_SEGMENT_LENGTH = 100
SPIKE_SIGMAS = 5
NOTABLE_SPIKE_SHARE = 0.001

Description = tuple[list[str], dict[str, object]]  # remarks on a stream, and the keys of a model


def _describe(stream: Stream) -> Description:
    values = stream.values
    return _describe_channels(values) if values.ndim > 1 else _describe_series(values)


def _describe_channels(values: Floats) -> Description:
    remarks = [f"{len(values):,} observations of {values.shape[1]} channels."]
    return remarks, {"kind": "multivariate", "sigma": list(map(fp.estimate_sigma, values.T))}


def _describe_series(values: Floats) -> Description:
    drift, sigma = fp.estimate_drift(values), fp.estimate_sigma(values)
    present = values[~np.isnan(values)]
    running_median = np.median([present[:-2], present[1:-1], present[2:]], axis=0)
    spike_share = np.mean(np.abs(present[1:-1] - running_median) > SPIKE_SIGMAS * sigma)
    has_spikes = spike_share > NOTABLE_SPIKE_SHARE
    remarks = [
        f"{len(present):,} values from {present.min():.6g} to {present.max():.6g}; "
        f"{np.isnan(values).sum():,} gaps.",
        f"Noise from one value to the next: {sigma:.4g}.",
        f"Spikes beyond {SPIKE_SIGMAS} times that: {spike_share:.2%}.",
    ]
    if has_spikes or np.mean(np.diff(present) == 0) > 0.5:
        remarks.append(
            "Spikes or repeated values are common, so the default model may suit it better."
        )
    if _drift_matters(values, sigma, drift):
        remarks.append(f"Autocorrelation of the noise: {drift.phi:g}.")
        remarks.append(f"Wander of the level per step: {drift.drift_sigma:.4g}.")
        keys = {"sigma": drift.sigma, "drift_sigma": drift.drift_sigma, "phi": drift.phi}
        return remarks, {"kind": "drift", **keys}
    remarks.append("Neither autocorrelation nor wander is enough to matter.")
    return remarks, {"kind": "mean", "sigma": sigma, **({"outlier_cap": 9.0} if has_spikes else {})}


def _drift_matters(values: Floats, sigma: float, drift: fp.Drift) -> bool:
    """Return whether autocorrelation or a wandering level would mislead a model without them."""
    assert drift.sigma is not None and drift.drift_sigma is not None and drift.phi is not None
    from_autocorrelation = (drift.sigma / sigma / (1 - drift.phi)) ** 2
    from_drift = (drift.drift_sigma / sigma * TYPICAL_SEGMENT_LENGTH) ** 2 / 12
    if not from_autocorrelation + from_drift > MAX_VARIANCE_INFLATION:
        return False
    # Chance alone gives a small drift_sigma, so also check that a plain model finds many more.
    plain = fp.segment(values, fp.Mean(sigma=sigma, outlier_cap=SPIKE_SIGMAS**2))
    return len(plain.changepoints) > 1.2 * len(fp.segment(values, drift).changepoints) + 1


def _format_toml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_format_toml, value))}]"
    return f'"{value}"' if isinstance(value, str) else f"{value:.4g}"


@click.command(cls=SectionedCommand)
@click.argument("file")
@reading_options
def estimate(file: str, reading: ReadSettings) -> None:
    """Describe a recording's noise, and print a model to start from.

    The output is TOML, ready for --model. With several streams, all models but the first are
    commented out.
    """
    recording = Recording(file, reading.columns)
    for index, (stream, (remarks, keys)) in enumerate(recording.solve(_describe)):
        lines = [f"# {line}" for line in (f"{printable(stream.name)}:", *remarks)]
        lines += [
            f"{'# ' * (index > 0)}{key} = {_format_toml(value)}" for key, value in keys.items()
        ]
        click.echo("\n" * (index > 0) + "\n".join(lines))
    recording.require_all_solved()
