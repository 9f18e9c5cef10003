import json
import signal

import pytest
from command import (
    MODEL,
    finished,
    invoke,
    segmentations,
    started,
)
from feeds import STEP, events_in, stored
from oracle import steps


def test_watch_follows_a_growing_file_and_waits_for_whole_lines(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("flow\n" + STEP + "junk\n9")
    with started("watch", path, *MODEL, "--limit", 91) as watch:
        assert json.loads(watch.stdout.readline())["index"] == 30
        with path.open("a") as file:
            file.write("0\n" + "90\n" * 30)
        output, errors = finished(watch)
    assert segmentations(output)["flow"]["changepoints"] == [30, 60]
    assert 'line 62: in column "flow", "junk" is not a number; skipped' in errors


@pytest.mark.parametrize(
    "feed",
    [
        "ler\nboiler 1\nboiler 2\n",
        'a", "value": 0}\n{"value": 1}\n{"value": 2}\n',
        't,v\n1,"x\n2,1\n3,2\n',
    ],
)
def test_a_broken_first_line_costs_a_live_feed_only_that_line(feed):
    done = invoke("watch", "-", stdin=feed)
    assert [result["observations"] for result in segmentations(done.stdout).values()] == [2]
    assert "bad lines skipped: 1," in done.stderr


def test_a_signal_ends_a_watch_on_an_open_pipe():
    with started("watch", "-", *MODEL) as watch:
        watch.stdin.write(STEP)
        watch.stdin.flush()
        watch.stdout.readline()
        watch.send_signal(signal.SIGTERM)
        assert segmentations(finished(watch)[0])["default"]["observations"] == 60


def test_a_followed_file_resumes_wherever_a_limit_cut_it(tmp_path, store):
    rows = [{"value": y, "seq": t + 2} for t, y in enumerate(steps(3000, 200, 3).tolist())]
    text = [json.dumps(row) + "\n" for row in rows]
    log, output = tmp_path / "log.jsonl", ""
    for written, limit in ((1500, 700), (1500, 800), (3000, 1), (3000, 1499)):
        with log.open("a") as file:  # the second half starts with repeats
            if file.tell() == 0 or limit == 1:
                file.writelines(text[max(written - 1600, 0) : written])
        output += invoke("watch", log, *MODEL, "--store", store, "--limit", limit).stdout
    unbroken = invoke(
        "watch", "-", *MODEL, "--store", tmp_path / "other", stdin="".join(text)
    ).stdout
    assert events_in(output) == stored(store) == events_in(unbroken) != []
    assert segmentations(output) == segmentations(unbroken)


def test_a_followed_file_that_is_rotated_resumes_in_the_new_one(tmp_path, store):
    (log := tmp_path / "log").write_text(STEP)
    with started("watch", log, *MODEL, "--store", store, "--limit", 120) as watch:
        watch.stdout.readline()
        log.rename(tmp_path / "log.1")
        log.write_text(STEP.replace("9", "8"))
        finished(watch)
    with log.open("a") as file:
        file.write(STEP)
    output = invoke("watch", log, *MODEL, "--store", store, "--limit", 60).stdout
    assert segmentations(output)["default"]["changepoints"] == [30, 60, 90, 120, 150]


def test_line_protocol_is_read_from_a_pipe():
    feed = "".join(f"cpu,host=a idle={9 * (t > 29)},busy=1i {t}\n" for t in range(60))
    for command in ("watch", "replay"):
        found = segmentations(invoke(command, "-", *MODEL, stdin=feed).stdout)
        changes = {name: result["changepoints"] for name, result in found.items()}
        assert changes == {"cpu,host=a idle": [30], "cpu,host=a busy": []}
