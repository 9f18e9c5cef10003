"""The commands name a channel or a stream that has no values."""

import numpy as np
import pytest
from command import invoke, segmentations

CHANNELS = ("--column", "flow", "--column", "heat")


def write(tmp_path, has_flow=lambda t: True, has_heat=lambda t: True):
    """Both columns rise at 300."""
    levels = np.random.default_rng(0).normal(np.repeat([[0, 0], [9, 9]], 300, axis=0)).tolist()
    rows = (
        f"{t},{flow if has_flow(t) else ''},{heat if has_heat(t) else ''}\n"
        for t, (flow, heat) in enumerate(levels)
    )
    (tmp_path / "pump.csv").write_text("time,flow,heat\n" + "".join(rows))
    return tmp_path / "pump.csv"


@pytest.mark.parametrize("command", ["segment", "replay", "path", "estimate"])
@pytest.mark.parametrize("in_turn", [False, True])
def test_channels_without_a_complete_row_are_refused(tmp_path, command, in_turn):
    path = write(tmp_path, lambda t: not in_turn or t % 2, lambda t: in_turn and not t % 2)
    errors = invoke(command, path, *CHANNELS, status=1).stderr
    assert f"channel 'heat' has no value in {300 if in_turn else 600} rows" in errors


@pytest.mark.parametrize("command", [("segment",), ("replay",), ("watch", "--limit", 600)])
@pytest.mark.parametrize("kind", ["adaptive", "auto", "multivariate"])
def test_a_channel_that_dies_is_named_with_its_stream(tmp_path, command, kind):
    done = invoke(*command, write(tmp_path, has_heat=lambda t: t < 400), *CHANNELS, "--kind", kind)
    assert segmentations(done.stdout)["flow+heat"]["changepoints"] == [300]
    (warning,) = (line for line in done.stderr.splitlines() if "no value" in line)
    assert "flow+heat" in warning
    assert "from index 400 to 599, channel 'heat' has no value in 200 rows" in warning


@pytest.mark.parametrize("command", ["segment", "replay", "watch", "path"])
def test_streams_of_only_gaps_are_named_in_one_line(command):
    lines = "".join(f"s{k} {'null' if k else t % 2}\n" for t in range(20) for k in range(13))
    errors = invoke(command, "-", stdin=lines).stderr
    listed = ", ".join(f'"s{k}"' for k in range(1, 11))
    assert f"streams {listed} and 2 more have only gaps" in errors


def test_a_stream_of_only_gaps_gets_no_model():
    done = invoke("estimate", "-", stdin="dead null\nlive 1\nlive 2\n" * 20, status=1)
    assert "stream dead: there is no value" in done.stderr
    assert done.stdout.startswith("# live:")
