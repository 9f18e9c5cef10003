"""`watch`, `watch --check` and `replay` on a log that has been rotated."""

import json
import shutil
import subprocess

import pytest
from command import MODEL, finished, invoke, segmentations, started
from feeds import stored
from logs import append
from oracle import steps

LINES = [f"{t},{y:.4f}\n" for t, y in enumerate(steps(900, 100, 6).tolist())]
HEADER = "time,flow\n"


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "flow.csv").write_text(HEADER + "".join(LINES[:300]))
    return path


@pytest.fixture
def watch(path, store):
    def watch(*flags, status=0):
        return invoke("watch", path, *MODEL, "--store", store, *flags, status=status)

    return watch


@pytest.fixture
def unbroken(tmp_path):
    """The events of a run that reads all the lines from one pipe."""
    invoke("watch", "-", *MODEL, "--store", tmp_path / "other", stdin=HEADER + "".join(LINES))
    events = stored(tmp_path / "other")
    assert len(events) > 8
    return events


def rename(path):
    path.rename(f"{path}.1")


def copytruncate(path):
    shutil.copyfile(path, f"{path}.1")
    path.write_text("")


@pytest.mark.parametrize("rotate", [rename, copytruncate])
def test_a_kill_after_a_rotation_and_before_any_checkpoint_loses_nothing(
    path, store, watch, unbroken, rotate
):
    with started("watch", path, *MODEL, "--store", store, "--checkpoint-every", 999) as process:
        assert process.stdout.readline()
        append(path, "".join(LINES[300:560]))
        rotate(path)
        append(path, "".join(LINES[560:]))
        process.kill()
    assert "was rotated; resuming in" in watch("--check").stderr
    watch("--limit", 900)
    assert stored(store) == unbroken


@pytest.mark.parametrize("rotate", [rename, copytruncate])
def test_rows_written_just_before_a_rotation_are_read(path, store, unbroken, rotate):
    with started("watch", path, *MODEL, "--store", store, "--limit", 900) as process:
        assert process.stdout.readline()
        append(path, "".join(LINES[300:560]))
        rotate(path)
        append(path, HEADER + "".join(LINES[560:]))
        assert "lost" not in finished(process)[1]
    assert stored(store) == unbroken


@pytest.mark.servers
@pytest.mark.parametrize("options", ["create compress delaycompress", "copytruncate compress"])
def test_logrotate_may_run_while_watch_is_stopped(path, store, watch, unbroken, options):
    config = path.with_name("logrotate.conf")
    config.write_text("\n".join([f"{path} {{", "rotate 5", *options.split(), "}", ""]))
    config.chmod(0o644)
    watch("--limit", 120)
    for start in (300, 500, 700):
        subprocess.run(
            [
                shutil.which("logrotate") or "/usr/sbin/logrotate",
                "-f",
                "-s",
                path.with_name("state"),
                config,
            ],
            check=True,
        )
        append(path, "".join(LINES[start : start + 200]))
    watch("--limit", 780)
    assert stored(store) == unbroken


def test_check_and_a_run_both_report_a_loss(path, watch):
    watch("--limit", 300)
    path.write_text("".join(LINES[600:]))
    for flags in ["--check"], ["--limit", 300]:
        done = watch(*flags)
        assert "no rotated file has its old content" in done.stderr
    assert segmentations(done.stdout)["flow"]["observations"] == 600


def test_check_refuses_what_a_run_would_refuse(path, watch):
    watch("--limit", 300)
    for flags in ["--check"], []:
        assert "other columns" in watch("--column", "time", *flags, status=1).stderr


def test_a_missing_file_is_an_error_only_without_a_saved_position(path, store, watch):
    watch("--limit", 300)
    rename(path)
    assert "waiting for it" in watch("--check").stderr
    store.unlink()
    assert "flow.csv: No such file" in watch("--check", status=1).stderr


def test_a_run_that_read_nothing_does_not_fix_the_columns(watch):
    assert "flwo" in watch("--column", "flwo", status=1).stderr
    assert segmentations(watch("--limit", 300).stdout)["flow"]["observations"] == 300


def test_replay_goes_on_where_watch_stopped_but_refuses_a_rotated_file(path, store, watch):
    watch("--limit", 300)
    rename(path)
    path.write_text(HEADER + "".join(LINES[300:]))
    assert "not the file" in invoke("replay", path, *MODEL, "--store", store, status=1).stderr
    path.write_text(HEADER + "".join(LINES))
    output = invoke("replay", path, *MODEL, "--store", store).stdout
    assert segmentations(output)["flow"]["observations"] == 900


@pytest.mark.parametrize("limit", [2, 4])
def test_a_document_may_grow_but_is_refused_if_it_is_replaced(path, watch, limit):
    path.write_text(json.dumps([1, 2, 3, 4], indent=1))
    watch("--limit", limit)
    path.write_text(json.dumps([7, 7, 7, 7, 7], indent=1))
    for flags in ["--check"], []:
        assert "this is not the" in watch(*flags, status=1).stderr
    path.write_text(json.dumps([1, 2, 3, 4, 5], indent=1))
    assert segmentations(watch().stdout)["default"]["observations"] == 5


def test_a_bad_line_that_stopped_a_run_may_be_corrected(path, store, watch, unbroken):
    append(path, "300,junk\n")
    watch("--column", "flow", "--on-error", "fail", status=1)
    path.write_text(HEADER + "".join(LINES))
    assert "lost" not in watch("--column", "flow", "--limit", 600).stderr
    assert stored(store) == unbroken
