"""Messages that are parsed in runs give exactly what they give one at a time."""

import logging
import math
import random
from collections import Counter

import pytest

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.payload import MessageQueue
from fpopstream.connectors.payloads import text
from fpopstream.connectors.payloads.resequencer import Resequencer
from fpopstream.connectors.payloads.runs import RunParser

FORMS = [
    "{x}",
    "{name} {x}",
    '{{"value":{x}}}',
    '{{"value": {x}, "time": {t}, "seq": {seq}}}',
    '{{"stream":"{name}","value":{x},"time":"{t}","weight":2,"seq":{seq},"epoch":"e"}}',
    "{name} x={x}",
    "m,id={name} x={x} {t}",
    "m,z=1,id={name},a=b:c x={x},y={t}i,u=-1e-3 {t}",
]
ODD_FORMS = [
    *("", "unknown", "online", "nan", "[1, 2]", "21.5 ms", "1\n2", "{name} ?", "# 1", "1e999"),
    *("9" * 400, '{{"value":1e999}}', '{{"value":null}}', '{{"value":[1,2]}}', '{{"a":{x}}}'),
    *('{{"value":1,\n "seq":{seq}}}', '{{"value":1,"seq":0}}', '{{"value":1,"seq":1}}'),
    *('{{"value":1,"seq":{seq},"epoch":7}}', '{{"value":1,"weight":0}}', '{{"value":1,"seq":2}}'),
    *('{{"stream":"","value":1}}', '{{"stream":"é","value":1}}', '{{"value":1,"time":1.0}}'),
    *("m,z=1,id={name},a=b:c x=1,y=2,x=3 {t}", "m,a=b:c,z=1,id={name} u=1,x=2u,y=3. {t}"),
    *("m,id={name} x=1e999 {t}", 'm,id={name} x="on" {t}', "m,id={name} x=1i1 {t}", "a=1 x=2"),
    "m,id=" + "n" * 5000 + " x=1 {t}",
]
ODD_BYTES = b'\n\r \t\x0b\x1c\x85\xff\\",=_.-+eiu{}[]#:019x'
COLUMNS = [
    *[Columns()] * 5,
    Columns(value="x"),
    Columns(key="id"),
    Columns(key="none"),
    Columns(time="none"),
    Columns(channels=("x", "y")),
    Columns(missing=("3",), decimal="comma"),
    Columns(streams=("a", "b*", "m*")),
]


def random_feed(rng, count):
    """Stretches of one form, with a share of messages that are odd, damaged or out of order."""
    odd_share, ending = rng.choice([0, 0.01, 0.05, 0.3]), rng.choice(["", "", "\n", "\r\n"])
    form, seqs, feed = rng.choice(FORMS), Counter(), []
    for t in range(count):
        form = rng.choice(FORMS) if rng.random() < 0.01 else form
        name = rng.choice(["a", "b/1", "Jan", "nan"] + [f"new{t}"] * (rng.random() < odd_share))
        seqs[name] += rng.choice([0, 2, -1]) if rng.random() < odd_share else 1
        x = rng.choice([rng.randrange(-5, 5), round(rng.gauss(0, 1), 3), "-0.0", 10**25 + t])
        chosen = rng.choice(ODD_FORMS) if rng.random() < odd_share else form
        body = (chosen.format(name=name, x=x, t=t, seq=seqs[name]) + ending).encode()
        if rng.random() < odd_share:
            at = rng.randrange(len(body) + 1)
            body = body[:at] + bytes([rng.choice(ODD_BYTES)]) + body[at + rng.randrange(2) :]
        feed.append(("" if name == "nan" else name, body))
        if rng.random() < 0.01:  # the last few become the lines of one message
            size = rng.randrange(2, 60)
            feed[-size:] = [(name, b"\n".join(each.rstrip(b"\r\n") for _, each in feed[-size:]))]
    return feed


def history(messages, columns, limits, resequences, caplog):
    """Return all that can be seen of the payload after each call."""
    caplog.clear()
    stats, seen = IngestStats(), []
    payload = text.TextPayload(columns, stats)
    payload.resequencer = Resequencer(stats, lambda: 1) if resequences else None
    for limit in limits:
        batches = [
            (list(b.streams), b.values.tolist(), list(b.times), b.weights.tolist(), b.channels)
            for b in payload.decode(messages, limit)
        ]
        counts = stats.bad, stats.lost, stats.repeated, len(caplog.records)
        seen.append(repr((batches, payload.pending, counts, stats.sequences)))
        if not (batches or payload.pending):
            return [*seen, *caplog.messages]
    raise AssertionError("the messages never ran out")


@pytest.mark.parametrize("first_seed", range(0, 300, 100))
def test_runs_change_no_batch_count_or_warning(first_seed, caplog, monkeypatch):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr("fpopstream.connectors.core.ingest_stats.MAX_WARNINGS", math.inf)
    for seed in range(first_seed, first_seed + 100):
        rng = random.Random(seed)
        monkeypatch.setattr(text, "MIN_RUN", rng.choice([1, 16]))
        monkeypatch.setattr(text, "MAX_PAUSE", rng.choice([1, 1000]))
        feed, limits = random_feed(rng, 400), rng.choices([1, 2, 50, 5000], k=2000)
        given = rng.choice(COLUMNS), limits, rng.random() < 0.5, caplog
        in_runs = history(MessageQueue(*zip(*feed, strict=True)), *given)
        monkeypatch.setattr(text, "MIN_RUN", math.inf)
        assert in_runs == history(iter(feed), *given), seed


@pytest.mark.parametrize("ending", ["", "\n", "\r\n"])
@pytest.mark.parametrize("form", FORMS)
def test_a_steady_feed_is_parsed_in_runs(form, ending, monkeypatch):
    lengths, admit = [], text.TextPayload._admit_run

    def counting(payload, run):
        run = admit(payload, run)
        lengths.append(run.message_count)
        return run

    monkeypatch.setattr(text.TextPayload, "_admit_run", counting)
    bodies = [(form.format(name="a", x=1.5, t=t, seq=t) + ending).encode() for t in range(600)]
    text.TextPayload(Columns(), IngestStats()).decode(MessageQueue(["a"] * 600, bodies), 2000)
    assert sum(lengths) > 580


def test_a_run_of_points_ends_with_the_last_whole_one_that_fits():
    run = RunParser(Columns()).parse([""] * 3, [b"m,b=1,a=2 x=1,y=2i 7"] * 3, room=5)
    assert run.streams == ["m,a=2,b=1 x", "m,a=2,b=1 y"] * 2
    assert (run.values, run.times) == ([1, 2] * 2, [7] * 4)
