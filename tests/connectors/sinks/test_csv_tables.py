import csv
import io

import pytest
from command import invoke


def test_segments_as_csv(segment_step):
    header, first, second = csv.reader(segment_step("--format", "csv").splitlines())
    assert " ".join(header) == (
        "stream start end start_time end_time channel parameter state forced slope spread aspect "
        "sigmas evidence"
    )
    assert first[:5] == ["flow", "0", "30", "-30", "-1"]
    assert float(second[6]) == pytest.approx(9)


@pytest.mark.parametrize(
    ("stream", "written"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("\t-2", "\\t-2"),
        ('a;+b,"c"', 'a;\'+b,"c"'),
        ("a-b\x1b[2J", "a-b\\x1b[2J"),
    ],
)
def test_text_in_csv_cannot_become_a_formula(segment_step, stream, written):
    rows = list(csv.reader(segment_step("--format", "csv", stream=stream).splitlines()))
    assert rows[1][0] == written


def test_joined_columns_have_a_row_each_and_are_drawn(tmp_path):
    flags = ["--column", "a", "--column", "b", "--format", "csv", "--plot", tmp_path / "p.svg"]
    (tmp_path / "data").write_text("a,b\n" + "0,5\n1,6\n" * 20 + "30,5\n31,6\n" * 20)
    (tmp_path / "m.toml").write_text('kind = "multivariate"\nsigma = 1')
    flags += ["--model", tmp_path / "m.toml"]
    done = invoke("segment", tmp_path / "data", *flags)
    rows = [
        (r["start"], r["channel"], r["parameter"]) for r in csv.DictReader(io.StringIO(done.stdout))
    ]
    assert [(start, name, round(float(level), 1)) for start, name, level in rows] == [
        ("0", "a", 0.5),
        ("0", "b", 5.5),
        ("40", "a", 30.5),
        ("40", "b", 5.5),
    ]
    assert (tmp_path / "p.svg").read_text().count('id="axes_') == 2
