"""The scanners agree with Python's own parsers on whatever they do not decline."""

import csv
import datetime
import random
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpopstream.cengine.texts import Texts, count_lines, split_json, split_table, unify_line_ends

LINES = st.lists(st.text(st.characters(exclude_characters="\n"), max_size=12), min_size=1)


def accepted(texts, declined):
    return sorted(set(range(len(texts))) - set(declined.tolist()))


@pytest.mark.parametrize(
    "written", ["{!r}", "{:.4f}", "{:.18e}", "{:+.15E}", " {:.0f} ", "{:.19g}"]
)
def test_a_number_has_the_bits_that_float_gives(written):
    rng = random.Random(written)
    texts = [written.format(rng.gauss(0, 10 ** rng.uniform(-7, 14))) for _ in range(20_000)]
    for mark in ".,":
        values, declined = Texts.pack([text.replace(".", mark) for text in texts]).numbers(mark)
        rows = accepted(texts, declined)
        assert len(rows) > 0.8 * len(texts)
        assert values[rows].tobytes() == struct.pack(
            f"{len(rows)}d", *(float(texts[r]) for r in rows)
        )


def test_a_tie_rounds_to_even_and_a_near_tie_does_not():
    odd = [2**53 + 1 + 2 * k for k in range(500)]
    texts = [
        f"{n * 5**shift + nudge}e-{shift}"
        for n in odd
        for shift in range(5)
        for nudge in (-1, 0, 1)
    ]
    values, declined = Texts.pack(texts).numbers(".")
    assert (values.tolist(), len(declined)) == (list(map(float, texts)), 0)


@pytest.mark.parametrize(
    "text", ["-", ".", "e5", "1e", "1e+", "1_0", "0x1", "inf", "1,5", "1.2.3", "--1", " ", "1" * 20]
)
def test_what_is_no_plain_number_is_declined(text):
    values, declined = Texts.pack(["1", text, ""]).numbers(".")
    assert np.isnan(values).tolist() == [False, True, True]
    assert declined.tolist() == [1]


def test_an_iso_date_is_that_of_fromisoformat():
    rng, texts = random.Random(0), []
    for _ in range(20_000):
        year, month, day, *clock = (
            rng.randint(*r) for r in [(1690, 2210), (0, 13), (0, 32), (0, 24), (0, 60), (0, 60)]
        )
        time = ":".join(f"{part:02}" for part in clock) + f".{rng.randrange(10**10):010}"
        zone = rng.choice(["", "", "Z", "+05:30", "-0330", "-03", "+24:00", "+1", "z"])
        texts.append(
            f"{year}-{month:02}-{day:02}" + f"{rng.choice('T ')}{time}"[: rng.randint(0, 20)] + zone
        )
    local, offsets, declined = Texts.pack(texts).iso_dates()
    rows = accepted(texts, declined)
    assert len(rows) > 4000
    for row in rows:
        moment = datetime.datetime.fromisoformat(texts[row])
        since = moment.replace(tzinfo=None) - datetime.datetime(1970, 1, 1)
        assert local[row] == since // datetime.timedelta(microseconds=1)
        assert offsets[row] == (moment.utcoffset() or datetime.timedelta()).total_seconds()


@given(st.lists(st.text('a1,," é', max_size=24), min_size=1), st.integers(1, 4))
def test_a_regular_line_has_the_cells_that_csv_gives(lines, width):
    data = "\n".join([*lines, ""]).encode()
    spans, irregular = split_table(data, count_lines(data), width, ",")
    for row, line in enumerate(lines):
        if row not in irregular:
            assert Texts(data, spans[:, row]).tolist() == (next(csv.reader([line])) or [""])
        elif '"' not in line:
            assert line.count(",") != width - 1


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        (("é b", "-1.5e+3"), ["é b", "-1.5e+3"]),
        (("", "null"), ["", ""]),
        (("a" * 40, "true"), ["a" * 40, "true"]),
        *(((text, "1"), None) for text in ("a\\n", "a\t", 'a"', "a" * 20 + "\\n" + "a" * 20)),
        *((("a", number), None) for number in ("01", "1.", ".5", "+1", "1e", "NaN", "", "1 ")),
    ],
)
def test_json_is_split_only_if_it_is_plain_and_valid(values, cells):
    data = '{{"a":"{}","b":{}}}\n'.format(*values).encode()
    columns = split_json(data, 1, ['{"a":"', '","b":', "}"])
    assert (columns and [column[0] for column in columns]) == cells


@given(st.lists(st.sampled_from(["\r", "\n", "é", "a", "a" * 15])).map("".join))
def test_each_line_end_becomes_one_line_feed(text):
    assert unify_line_ends(text) == text.replace("\r\n", "\n").replace("\r", "\n")


@pytest.mark.parametrize("length", [254, 255, 256])
def test_a_long_text_comes_back_or_is_not_compressed(length):
    lines = ["a" * length] * 3 + ["a" * (length - 1) + "b"]
    compressed = Texts.pack(lines).compressed()
    assert (compressed and compressed.expand().tolist()) == (lines if length < 255 else None)


@given(LINES)
def test_texts_come_back_as_they_were(lines):
    texts = Texts.pack(lines)
    assert texts.tolist() == texts.compressed().expand().tolist() == lines
    assert texts.unique() == list(dict.fromkeys(lines))
    assert Texts.concatenate([texts, texts[::-1]]).tolist() == lines + lines[::-1]
    assert Texts.join_rows([texts, texts]).tolist() == [f"{line} {line}" for line in lines]
    stripped = texts.stripped()
    assert stripped is None or stripped.tolist() == list(map(str.strip, lines))
