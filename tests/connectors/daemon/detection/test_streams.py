from command import MODEL, invoke, records, segmentations

COUNTS = "a 1\n" * 30 + "b 2\n" + "a 30\n" * 30 + "b -1\n" + "b 2\n"


def test_events_of_several_streams_follow_the_order_of_their_observations():
    rows = (f"early {9 * (t > 49)}\nsooner {9 * (t > 29)}\n" for t in range(80))
    output = invoke("replay", "-", *MODEL, stdin="".join(rows)).stdout
    assert [event["stream"] for event in records(output)[:4]] == ["sooner"] * 2 + ["early"] * 2


def test_a_value_that_the_model_refuses_is_one_bad_line_in_a_watch():
    done = invoke("watch", "-", "--kind", "poisson", stdin=COUNTS)
    found = segmentations(done.stdout)
    assert {name: result["observations"] for name, result in found.items()} == {"a": 60, "b": 2}
    assert 'stream "b": ' in done.stderr
    assert "bad lines skipped: 1," in done.stderr


def test_a_value_that_the_model_refuses_stops_a_replay_after_the_events_before_it():
    done = invoke("replay", "-", "--kind", "poisson", stdin=COUNTS + "a 1\n" * 30, status=1)
    assert done.stderr.startswith('Error: stream "b": index 1: ')
    assert {event["index"] for event in records(done.stdout)} == {30}


def test_a_stream_too_short_for_its_graph_does_not_stop_the_others(tmp_path):
    (tmp_path / "m.toml").write_text(
        'kind = "mean"\nsigma = 1\ngraph = {preset = "segments", count = 2}'
    )
    feed = "short 1\n" + "long 1\n" * 9 + "long 9\n" * 9
    for command, status in (("watch", 0), ("replay", 1)):
        done = invoke(command, "-", "--model", tmp_path / "m.toml", stdin=feed, status=status)
        assert {k: v["changepoints"] for k, v in segmentations(done.stdout).items()} == {
            "long": [9]
        }
        assert 'stream "short" has no segmentation' in done.stderr
