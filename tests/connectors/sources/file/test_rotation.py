"""Which files of a rotated log are read, in which order, and what is said of those that are not."""

import gzip
import logging.handlers
import os
import shutil
import struct
import time
import zlib

import msgspec
import pytest
from logs import Log, append, compress

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.sources.file.rotation import log_file, stream
from fpopstream.connectors.sources.file.rotation.listing import list_log

DAY = 86400


@pytest.fixture
def path(tmp_path):
    return tmp_path / "flow.csv"


def rows(start, end):
    return "time,flow\n" + "".join(f"{k},{k}\n" for k in range(start, end))


def write(path, text, age=0):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    os.utime(path, (time.time() - age,) * 2)
    return path


@pytest.fixture
def stopped(path, follow):
    """A source that has read the rows 0 to 2 of a file that has 0 to 4, and has been stopped."""
    watcher = follow(write(path, rows(0, 3), age=DAY))
    watcher.take(3)
    watcher.stop()
    write(path, rows(0, 5), age=DAY / 2)
    return watcher


@pytest.mark.parametrize(
    "names",
    [
        ("flow.csv.10", "flow.csv.3", "flow.csv.2", "flow.csv.1"),
        ("flow.csv.3.gz", "flow.csv.2.xz", "flow.csv.1.bz2", "flow.csv.0"),
        ("flow.csv-20251230", "flow.csv-20251231.gz", "flow.csv-20260101.gz", "flow.csv-20260102"),
        tuple(f"flow.csv.2026-01-0{day}" for day in ("1_22-00", "1_23-00", "2_00-00", "2_01-00")),
        ("flow.csv-30122025", "flow.csv-31122025", "flow.csv-01012026", "flow.csv-02012026"),
        ("flow.4.csv.gz", "flow.3.csv.gz", "flow.2.csv.gz", "flow.1.csv"),
        ("old/flow.csv.4", "old/flow.csv.3.gz", "old/flow.csv.2", "old/flow.csv.1"),
        ("flow.csv.8", "flow.csv.9", "flow.csv.10", "flow.csv.11"),
        ("flow_1.csv.gz", "flow_2.csv.gz", "flow_3.csv.gz", "flow_4.csv"),
    ],
    ids=[
        *("numbers", "savelog", "dateext", "python", "day first", "extension", "olddir"),
        *("rising", "log4j"),
    ],
)
def test_the_newer_rotations_are_read_in_order_and_no_other_file(path, stopped, caplog, names):
    contents = rows(-5, 0), path.read_text(), rows(5, 8), rows(8, 9)
    for name, text, age in zip(names, contents, (2 * DAY, 300, 200, 100), strict=True):
        plain, suffix = os.path.splitext(name) if name[-1] in "z2" and "z" in name else (name, "")
        rotated = write(path.parent / plain, text, age)
        if suffix:
            compress(rotated, suffix)
    for name in ("flow.csv.bak", "flow2.csv", "flow-2.csv", "flow.csv.1.tmp", "other/flow.csv.1"):
        write(path.parent / name, rows(100, 105))
    path.unlink()
    write(path, rows(9, 11))
    assert stopped.start().take(8) == [("flow", k) for k in range(3, 11)]
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize("name", ["yesterday", "flow.csv.old"])
def test_a_file_that_was_moved_by_hand_is_finished(path, stopped, name):
    path.rename(path.with_name(name))
    write(path, rows(5, 6))
    assert stopped.start().take(3) == [("flow", 3), ("flow", 4), ("flow", 5)]


def test_a_stale_file_with_a_newer_name_is_passed_over(path, follow, caplog):
    write(path.with_name("flow.csv.0"), rows(100, 105), age=300 * DAY)
    write(path.with_name("flow.csv.2"), rows(-5, 0), age=DAY)
    watcher = follow(write(path, rows(0, 2)))
    path.rename(path.with_name("flow.csv.1"))
    write(path, rows(2, 3))
    assert watcher.take(3) == [("flow", 0), ("flow", 1), ("flow", 2)]
    assert "flow.csv.0 is not read: it is older" in caplog.text


def test_a_newer_file_whose_place_is_unclear_is_reported(path, stopped, caplog):
    path.rename(path.with_name("flow.csv.1"))
    write(path.with_name("flow.csv.2"), rows(5, 8), age=100)
    write(path.with_name("flow.csv.3"), rows(100, 105), age=300 * DAY)
    write(path, rows(8, 9))
    assert stopped.start().take(3) == [("flow", 3), ("flow", 4), ("flow", 8)]
    assert "flow.csv.2 is not read: by its name it is older" in caplog.text


def test_a_late_compression_does_not_make_a_higher_number_newer(path, follow, caplog):
    older = write(path.with_name("flow.csv.1"), rows(-5, 0), age=2 * DAY)
    watcher = follow(write(path, rows(0, 3), age=DAY))
    watcher.take(3)
    watcher.stop()
    path.with_name("flow.csv.2.gz").write_bytes(gzip.compress(older.read_bytes()))
    path.rename(older)
    write(path, rows(3, 4))
    assert watcher.start().take(1) == [("flow", 3)]
    assert "is not read" not in caplog.text


@pytest.mark.parametrize("has_generations", [True, False])
def test_a_new_file_with_the_old_inode_is_not_taken_for_it(
    path, follow, monkeypatch, has_generations
):
    if not has_generations:
        monkeypatch.setattr(log_file, "_generation", lambda descriptor: 0)
    watcher = follow(write(path, rows(0, 3), age=DAY))
    watcher.take(3)
    watcher.stop()
    path.with_name("flow.csv.2.gz").write_bytes(gzip.compress(rows(0, 4).encode()))
    path.write_text(rows(4, 20))  # this keeps the inode on every file system
    path.rename(path.with_name("flow.csv.1"))
    path.write_text(rows(20, 21))
    watcher.start().read_to(21)
    assert watcher.values == list(range(21))


def test_files_that_are_all_alike_are_each_read_once(path, follow):
    watcher = follow(write(path, "0\n" * 1000, age=DAY))
    watcher.take(1000)
    watcher.stop()
    path.rename(path.with_name("flow.csv.2"))
    write(path.with_name("flow.csv.1"), "0\n" * 1000, age=100)
    write(path, "0\n" * 1000 + "1\n")
    assert watcher.start().take(2001)[-2:] == [("default", 0), ("default", 1)]


def test_a_copy_shows_a_truncation_after_which_the_same_bytes_grew_again(path, follow):
    watcher = follow(write(path, "0\n" * 1000, age=DAY))
    watcher.take(1000)
    write(path.with_name("flow.csv.1"), "0\n" * 1000 + "1\n")
    append(path, "0\n2\n")
    assert [value for _, value in watcher.take(1003)] == [1, *[0] * 1001, 2]


def test_a_copy_is_not_read_while_its_original_is_whole(path, stopped):
    shutil.copyfile(path, path.with_name("flow.csv.2"))
    path.write_text(rows(5, 7))
    shutil.copyfile(path, path.with_name("flow.csv.1"))
    append(path, "7,7\n")
    stopped.start().read_to(8)
    path.write_text(rows(8, 9))  # the copy lacks a row that has been read
    stopped.read_to(9)
    assert stopped.values == list(range(9))
    assert stopped.stats.lost == 0


def test_a_file_that_is_being_compressed_is_read_from_the_plain_one(path, stopped):
    path.rename(path.with_name("flow.csv.2"))
    write(path.with_name("flow.csv.1"), rows(5, 900))
    path.with_name("flow.csv.1.gz").write_bytes(gzip.compress(rows(5, 900).encode())[:300])
    write(path, rows(900, 901))
    stopped.start().read_to(901)
    assert stopped.values == list(range(901))


def test_a_missing_file_is_waited_for_only_with_a_saved_position(path, stopped, follow, caplog):
    path.rename(path.with_name("flow.csv.1"))
    assert stopped.start().take(2) == [("flow", 3), ("flow", 4)]
    assert "waiting for it" in caplog.text
    with pytest.raises(ConnectorError, match=r"flow\.csv: No such file"):
        follow(path)
    write(path, "5,5\n")
    assert stopped.take(1) == [("flow", 5)]


def test_a_writer_may_stay_on_the_renamed_file_for_a_while(path, follow, monkeypatch):
    monkeypatch.setattr(stream, "QUIET_PERIOD", DAY)
    watcher = follow(write(path, rows(0, 1)))
    old = path.rename(path.with_name("flow.csv.1"))
    write(path, rows(4, 5))
    for k in range(1, 4):
        watcher.read_to(k)
        append(old, f"{k},{k}\n")
    monkeypatch.setattr(stream, "QUIET_PERIOD", 0)
    watcher.read_to(5)
    assert watcher.values == list(range(5))


def test_rows_that_come_too_late_to_the_renamed_file_are_counted(path, follow, caplog):
    watcher = follow(write(path, rows(0, 3)))
    watcher.take(3)
    old = path.rename(path.with_name("flow.csv.1"))
    write(path, rows(3, 4))
    watcher.take(1)
    append(old, "8,8\n9,9\n")
    watcher.poll_until(lambda: "8 bytes (about 2 rows) are lost" in caplog.text)
    append(path, "4,4\n")
    assert (watcher.take(1), watcher.stats.lost) == ([("flow", 4)], 2)


def test_a_last_line_without_a_line_end_is_a_row_and_columns_may_change(path, follow, caplog):
    watcher = follow(write(path, "t,flow\n1,5\n"))
    watcher.take(1)
    append(path.rename(path.with_name("flow.csv.1")), "2,6\n3,1")
    path.write_text("level,t,flow\n2,4,8\n")
    assert watcher.take(4) == [("flow", 6), ("flow", 1), ("level", 2), ("flow", 8)]
    assert "line 4: the rotated file's last line has no line end" in caplog.text


def test_a_line_that_copytruncate_splits_is_joined_even_past_a_hole(path, follow):
    with path.open("wb", buffering=0) as writer:
        writer.write(b"t,flow\n1,5\n2,1")
        watcher = follow(path)
        watcher.take(1)
        shutil.copyfile(path, path.with_name("flow.csv.1"))
        os.truncate(path, 0)
        writer.write(b"23\n")
        assert watcher.take(1) == [("flow", 123)]


@pytest.mark.parametrize("form", ["csv", "f64"])
def test_a_loss_is_counted_and_reported_once(path, follow, caplog, form):
    log = Log(path, form)
    log.write(100_000)
    watcher = follow(path, payload="f64" if form == "f64" else "text")
    watcher.take(1)
    watcher.stop()
    os.truncate(path, 0)
    log.write(2)
    watcher.start().poll_until(lambda: len(watcher.rows) > 1, limit=lambda: 1)
    assert "no rotated file has its old content" in caplog.text
    assert 60_000 < watcher.stats.lost < 120_000  # an estimate, from the length of the first rows
    watcher.stop()
    caplog.clear()
    watcher.start().take(1)
    assert (watcher.values, caplog.text) == ([0, 100_000, 100_001], "")


def test_the_rotations_that_are_left_are_read_after_a_loss(path, stopped, caplog):
    path.unlink()
    write(path.with_name("flow.csv.3"), rows(-5, 0), age=2 * DAY)
    write(path.with_name("flow.csv.2"), rows(7, 8), age=200)
    write(path.with_name("flow.csv.1"), rows(8, 9), age=100)
    write(path, rows(9, 10))
    assert stopped.start().take(3) == [("flow", 7), ("flow", 8), ("flow", 9)]
    assert "no rotated file has its old content" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("flow.csv.1.zst", b"\x28\xb5\x2f\xfd...", "flow.csv.1.zst are lost: only gzip"),
        ("flow.csv.1.gz", b"\x1f\x8b\x08junk", "flow.csv.1.gz are lost: it is damaged"),
        ("flow.csv.1.gz", gzip.compress(b"time,flow\n")[:-4], "after byte 10 of"),
        ("flow.csv.0", b"", "may be missing"),
    ],
    ids=["zstd", "damaged", "cut short", "deleted"],
)
def test_a_rotation_that_cannot_be_read_is_reported(path, stopped, caplog, name, content, message):
    path.rename(path.with_name("flow.csv.2"))
    path.with_name(name).write_bytes(content)
    write(path, rows(9, 10))
    assert stopped.start().take(3) == [("flow", 3), ("flow", 4), ("flow", 9)]
    assert message in caplog.text


def test_pythons_handler_may_rotate_many_times_a_second(path, follow):
    handler = logging.handlers.RotatingFileHandler(path, maxBytes=200, backupCount=100)
    watcher = follow(path)
    for k in range(2000):
        handler.emit(logging.makeLogRecord({"msg": k}))
        if k % 20 == 0:
            watcher.poll()
    handler.close()
    watcher.read_to(2000)
    assert watcher.values == list(range(2000))


def test_progress_stays_small(path, follow):
    log, watcher = Log(path), follow(path)
    for _ in range(20):
        log.write(2000)
        watcher.read_to(log.count)
        log.rotate()
    assert len(msgspec.json.encode(watcher.progress)) < 4000


@pytest.mark.parametrize("past", [0, 1])
def test_a_binary_position_without_a_bookmark_finds_its_rotated_file(path, follow, past):
    log = Log(path, "f64", compress=".gz")
    log.write(5)
    watcher, data = follow(path, payload="f64"), path.read_bytes()
    watcher.progress.position = struct.pack("<QI", 24, zlib.crc32(data[:24]))
    watcher.progress.past, watcher.progress.digest = past, zlib.crc32(data[24 : 24 + 8 * past])
    watcher.stop()
    for _ in range(2):
        log.rotate()
        log.write(5)
    watcher.start().read_to(12 - past)
    assert watcher.values == list(range(3 + past, 15))


def test_files_with_only_a_header_give_the_columns_to_later_ones(path, follow):
    watcher = follow(write(path, "time,flow\n", age=DAY))
    watcher.stop()
    path.rename(path.with_name("flow.csv.2"))
    write(path.with_name("flow.csv.1"), "time,flow\n", age=100)
    write(path, "1,5\n2,6\n")
    assert watcher.start().take(1) == [("flow", 5)]
    watcher.stop()
    assert watcher.start().take(1) == [("flow", 6)]


def test_the_files_of_a_store_are_never_taken_for_rotations(path):
    status = write(path.with_name("state-shm"), "").stat()
    for name in ("flow.csv.store", "flow.csv.db-wal", "flow.csv.bak"):
        write(path.with_name(name), "")
    listing = list_log(str(path), log_file.Inode(status.st_dev, status.st_ino, 0))
    assert [os.path.basename(entry.path) for entry in listing.rotated] == ["flow.csv.bak"]


@pytest.mark.parametrize(
    ("header", "row", "signals"),
    [
        ("time,flow", "{k},{k}", 1),
        ("pump,time,flow", "north,{k},{k}", 1),
        ("pump flow", "north {k}", 1),
        ("time;flow", "{k};{k},0", 1),
        ("time," + ",".join("abcdefghopqr"), "{k}" + ",{k}" * 12, 12),
    ],
)
@pytest.mark.parametrize("repeats", [False, True])
def test_short_files_keep_the_columns(path, follow, header, row, signals, repeats):
    first = "".join(f"{row}\n".format(k=k) for k in (3, 4, 6, 9))
    watcher = follow(write(path, f"{header}\n{first}", age=DAY))
    names = {name for name, _ in watcher.take(4 * signals)}
    watcher.stop()
    path.rename(path.with_name("flow.csv.2"))
    write(path.with_name("flow.csv.1"), f"{header}\n" * repeats + f"{row}\n".format(k=11), age=100)
    write(path, f"{row}\n".format(k=12) + f"{row}\n".format(k=14))
    found = watcher.start().take(3 * signals)
    assert sorted(found) == sorted((name, k) for name in names for k in (11, 12, 14))
