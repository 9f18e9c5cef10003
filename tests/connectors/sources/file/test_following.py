"""One followed file: each observation is read as soon as it has arrived."""

import os

import pytest
from logs import append


@pytest.fixture
def path(tmp_path):
    return tmp_path / "flow.csv"


@pytest.mark.parametrize("again", ["t,flow\n3,7\n", "3,7\n", "t,flow\n" + " " * 99 + "3,7\n"])
def test_a_truncated_file_is_read_from_its_start(path, follow, caplog, again):
    path.write_text("t,flow\n1,5\n2,6\n")
    watcher = follow(path)
    assert watcher.take(2) == [("flow", 5), ("flow", 6)]
    path.write_text(again)
    assert watcher.take(1) == [("flow", 7)]
    assert "was truncated" in caplog.text


def test_a_writer_may_keep_its_offset_through_a_truncation(path, follow):
    with path.open("wb", buffering=0) as writer:
        writer.write(b"t,flow\n1,5\n")
        watcher = follow(path)
        assert watcher.take(1) == [("flow", 5)]
        os.truncate(path, 0)
        writer.write(b"2,6\n")
        assert watcher.take(1) == [("flow", 6)]


def test_a_line_that_a_truncation_cuts_is_a_bad_line(path, follow, caplog):
    path.write_text("t,flow\n1,5\n2,1")
    watcher = follow(path)
    watcher.take(1)
    path.write_text("3,7\n")
    assert watcher.take(1) == [("flow", 7)]
    assert "line 3: the file ended in the middle of this line" in caplog.text
    assert watcher.stats.bad == 1


def test_a_half_written_line_waits_for_its_end(path, follow):
    path.write_text("t,flow\n1,5\n2,1")
    watcher = follow(path)
    assert watcher.take(1) == [("flow", 5)]
    append(path, "2\n")
    assert watcher.take(1) == [("flow", 12)]


def test_a_bad_cell_costs_only_its_own_stream(path, follow):
    path.write_text("t,a,b\n1,ERR,5\n")
    watcher = follow(path)
    assert watcher.take(1) == [("b", 5)]
    append(path, "2,3,6\n3,x,7\n4,2,1\n")
    assert watcher.take(5) == [("b", 6), ("a", 3), ("b", 7), ("b", 1), ("a", 2)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_long_file_resumes_at_the_right_line(path, follow, caplog, encoding, line_end):
    lines = ["t,débit", *(f"{k},{k}" for k in range(40_000)), "40000,junk", "40001,40000", ""]
    path.write_bytes(line_end.join(lines).encode(encoding))
    watcher = follow(path)
    for count in (30_000, 40_001):
        watcher.read_to(count)
        watcher.stop()
        watcher.start()
    assert watcher.rows == [("débit", k) for k in range(40_001)]
    assert "line 40002: in column" in caplog.text


def test_resuming_does_not_read_the_middle_of_the_file_again(path, follow):
    path.write_text("".join(f"{k}\n" for k in range(100_000)))
    watcher = follow(path)
    watcher.read_to(100_000)
    watcher.stop()
    with path.open("r+b") as file:  # whoever counted the lines would now be far out
        file.seek(10_000)
        file.write(b" " * 10_000)
    append(path, "100000\n")
    assert watcher.start().take(1) == [("default", 100_000)]


def test_a_file_that_is_replaced_by_a_longer_copy_goes_on(path, follow):
    path.write_text("t,flow\n1,5\n")
    watcher = follow(path)
    watcher.take(1)
    path.with_name("new").write_text("t,flow\n1,5\n2,6\n")
    path.with_name("new").rename(path)
    assert watcher.take(1) == [("flow", 6)]
