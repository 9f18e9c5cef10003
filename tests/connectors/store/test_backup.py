import os
import resource
import shutil
import stat
import subprocess

import pytest
from command import COMMAND, DEADLINE, invoke, run, started, wait_until
from feeds import KEYED, events_in, stored
from stores import daemon, first_schema_store, sql, write_store


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_run_resumes_from_a_backup_of_a_running_daemon(pumps_csv, store, tmp_path):
    lines, copy = pumps_csv.read_text().splitlines(keepends=True), tmp_path / "copy.db"
    expected = events_in(invoke("replay", pumps_csv, *KEYED).stdout)
    pumps_csv.write_text("".join(lines[:2000]))
    with started("watch", pumps_csv, *KEYED, "--store", store, "--checkpoint-every", 0) as process:
        process.stdout.readline()
        wait_until(lambda: stored(store))
        with pumps_csv.open("a") as file:
            file.writelines(lines[2000:])
        run("backup", store, copy)
    assert stat.S_IMODE(copy.stat().st_mode) == 0o600
    assert [name for name in names_in(tmp_path) if "store" not in name] == ["copy.db", "pumps.csv"]
    invoke("replay", pumps_csv, *KEYED, "--store", copy)
    assert stored(copy) == expected


def test_a_backup_leaves_the_first_schema_as_it_is(store, tmp_path):
    before = first_schema_store(store).read_bytes()
    run("backup", store, copy := tmp_path / os.fsdecode(b"copy \xff"))
    assert store.read_bytes() == before
    assert stored(copy) == stored(store) != []
    assert sql(copy, "PRAGMA user_version") == [(1,)]


def test_a_backup_replaces_nothing_unasked_and_never_the_store(store, tmp_path):
    write_store(store, [("a", "confirmed", 1, None)])
    (copy := tmp_path / "copy").write_text("precious")
    (tmp_path / "link").symlink_to(store)
    (tmp_path / "hard").hardlink_to(store)
    assert "exists already" in invoke("backup", store, copy, status=1).stderr
    assert copy.read_text() == "precious"
    for target in (store, f"{store}-wal", tmp_path / "link", tmp_path / "hard"):
        assert "itself" in invoke("backup", store, target, "--force", status=1).stderr
    assert "not a file" in invoke("backup", store, tmp_path, "--force", status=1).stderr
    assert "cannot write there" in invoke("backup", store, tmp_path / "no/copy", status=1).stderr
    invoke("backup", store, copy, "--force")
    assert stored(copy) == stored(store)


def test_a_backup_that_fails_leaves_the_earlier_one_and_nothing_else(store, tmp_path):
    write_store(store, [("a", "confirmed", id, None) for id in range(1, 2000)])
    (copy := tmp_path / "copy").write_text("earlier")
    names = names_in(tmp_path)
    done = subprocess.run(
        [COMMAND, "backup", store, copy, "--force"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )
    assert done.returncode == 1
    assert f"copying it to {copy}" in done.stderr
    assert "disk is full" in done.stderr
    store.write_bytes(store.read_bytes().replace(b'"id":77,', b'"id":78,'))
    errors = invoke("backup", store, copy, "--force", status=1).stderr
    assert f"{store}: the store is damaged" in errors
    assert (names_in(tmp_path), copy.read_text()) == (names, "earlier")


@pytest.mark.parametrize("by_hand", [False, True])
def test_the_log_of_a_killed_daemon_does_not_reach_a_restored_backup(store, tmp_path, by_hand):
    write_store(other := tmp_path / "other", [("a", "confirmed", id, None) for id in range(1, 99)])
    invoke("backup", other, copy := tmp_path / "copy")
    with daemon(store):
        restore = "restore", store, "--from", copy
        assert "exists already" in invoke(*restore, status=1).stderr
        assert "in use" in invoke(*restore, "--force", status=1).stderr
        assert "in use" in invoke("backup", other, store, "--force", status=1).stderr
    assert os.path.getsize(f"{store}-wal")
    store.chmod(0o640)
    if by_hand:
        shutil.copyfile(copy, store)
    else:
        invoke(*restore, "--force")
    assert stored(store) == stored(other)
    invoke("watch", "-", "--store", store, stdin="1")
    assert stored(store) == stored(other)
    assert stat.S_IMODE(store.stat().st_mode) == 0o640


def test_a_bad_backup_is_not_restored_and_a_good_one_replaces_a_ruin(store, tmp_path):
    first_schema_store(copy := tmp_path / "copy")
    (bad := tmp_path / "bad").write_bytes(copy.read_bytes()[:20_000])
    store.write_text("ruin")
    assert "damaged" in invoke("restore", store, "--from", bad, "--force", status=1).stderr
    assert store.read_text() == "ruin"
    invoke("restore", store, "--from", copy, "--force")
    assert stored(store) == stored(copy) != []
