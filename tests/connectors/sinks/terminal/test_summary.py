"""A run over several streams ends by ranking them."""

import numpy as np
import pytest
from command import invoke, records

import fpopstream as fp
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.sinks.terminal.summary import SummarySink

MODEL = fp.Mean(sigma=1, penalty=20)
QUIET = fp.segment([0] * 60, MODEL)


def summary(results, **units):
    sink = SummarySink()
    sink.set_units(units)
    sink.send([Result(*item) for item in results.items()])
    return [" ".join(line.split()) for line in sink.lines()]


def steps(*levels):
    return fp.segment(np.repeat(levels, 20), MODEL, times=range(100, 100 + 20 * len(levels)))


def test_streams_are_ranked_by_their_strongest_change():
    results = {"a": steps(0, 4), "b": QUIET, "c": steps(9, 12, 3), "d": fp.segment([None], MODEL)}
    assert summary(results, c="ms") == [
        "4 streams, 2 with changes, and 1 with only gaps. The strongest first:",
        "stream changes sigmas strongest change",
        "c 2 9 at 40 (140): level fell from 12 to 3 ms",
        "a 1 4 at 20 (120): level rose from 0 to 4",
        "--stream PATTERN chooses streams by name.",
    ]


def test_one_stream_has_no_summary_and_quiet_ones_have_one_line():
    assert summary({"a": steps(0, 4)}) == []
    assert summary({"a": QUIET, "b": QUIET}) == ["2 streams, 0 with changes."]


def test_thousands_of_streams_take_a_few_lines():
    lines = summary({f"s{k}": steps(0, 5 + k * 7 % 2000) for k in range(2000)})
    strongest = sorted(range(2000), key=lambda k: -(k * 7 % 2000))[:10]
    assert [line.split()[0] for line in lines[2:-1]] == [f"s{k}" for k in strongest]
    assert lines[-1].startswith("1,990 more with changes are not listed. --stream")


@pytest.mark.parametrize(
    ("model", "values", "words"),
    [
        (fp.Linear(sigma=1), np.r_[0:30, 0:30], "level fell"),  # both lines start at 0
        (fp.Linear(sigma=1), np.r_[np.zeros(30), 1:31], "began to rise by 1 per observation"),
        (fp.Drift(sigma=1, drift_sigma=0.1, phi=0), np.repeat([9, 0], 30), "level fell"),
        (
            fp.MeanVar(min_sigma=0.1),
            np.repeat([1, 9], 30) * np.tile([1, -1], 30),
            "noise rose from 1 to 9 V",
        ),
        (fp.Poisson(), np.repeat([2, 20], 30), "rate rose from 2 to 20"),
        (fp.Multivariate(sigma=1), np.repeat([[0, 0], [0, 9]], 30, 0), "level rose from 0 to 9"),
    ],
)
def test_the_words_claim_only_what_the_segments_hold(model, values, words):
    assert summary({"a": fp.segment(values, model), "b": QUIET}, a="V")[2].endswith(f": {words}")


@pytest.mark.parametrize("command", ["segment", "replay"])
@pytest.mark.parametrize("format", ["text", "jsonl", "csv"])
def test_only_text_has_the_summary_on_standard_output(command, format):
    rows = "".join(f"{t},{4 * (t >= 30)},{9 * (t >= 30)}\n" for t in range(60))
    done = invoke(command, "-", "--sigma", 1, "--format", format, stdin="time,weak,strong\n" + rows)
    shown, other = (done.stdout, done.stderr) if format == "text" else (done.stderr, done.stdout)
    assert [line.split()[0] for line in shown.splitlines()[-3:]] == ["strong", "weak", "--stream"]
    assert "strongest" not in other
    if format == "jsonl":
        assert records(done.stdout)[-1]["kind"] == "segmentation"
