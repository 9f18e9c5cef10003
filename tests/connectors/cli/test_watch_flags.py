import pytest
from command import invoke, segmentations
from feeds import ANY_PORT


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ((), 2, "either a SOURCE or --config"),
        (("--config", "c.toml", "--sigma", 1), 2, "set in the file"),
        (("--config", "absent.toml"), 1, "absent.toml: cannot read the config"),
        (("-", "--bind"), 2, "'--bind': it is for a ZeroMQ address, not a file"),
        (("-", "--payload", "f64", "--column", "x"), 2, "no columns to choose from"),
        (("-", "--payload", "f64", "--reverse"), 2, "do not apply to packed doubles"),
        (("-", "--emit", "results.jsonl"), 2, "'--emit': 'results.jsonl' is not an address"),
        ((ANY_PORT, "--curve-key", "absent"), 1, "CURVE needs a secret key"),
        (("-", "--checkpoint-every", 1), 2, "--store"),
        (("-", "--store", "absent/a.db"), 1, "absent/a.db: its folder does not exist"),
        (("a.csv", "--store", "./a.csv"), 1, "named twice"),
    ],
)
def test_settings_that_do_not_fit_together_are_refused(arguments, status, message):
    assert message in invoke("watch", *arguments, status=status).stderr


@pytest.mark.parametrize(
    ("flag", "value", "line", "key"),
    [
        ("--socket", "push", 'socket = "push"', "sources[0].socket"),
        ("--payload", "f32", 'payload = "f32"', "sources[0].payload"),
        ("--queue", 0, "queue = 0", "sources[0].queue"),
        ("--delimiter", "ab", 'delimiter = "ab"', "sources[0].delimiter"),
        ("--skip-lines", -1, "skip_lines = -1", "sources[0].skip_lines"),
        ("--max-name", 0, "[limits]\nmax_name = 0", "limits.max_name"),
        ("--retire-after", "nan", "[limits]\nretire_after = nan", "limits.retire_after"),
    ],
)
def test_a_flag_and_its_key_are_refused_for_the_same_reason(tmp_path, flag, value, line, key):
    (config := tmp_path / "c.toml").write_text(f'[[sources]]\naddress = "{ANY_PORT}"\n{line}')
    by_flag = invoke("watch", ANY_PORT, flag, value, "--check", status=2).stderr
    by_key = invoke("watch", "--config", config, "--check", status=1).stderr
    reason = by_flag.partition(f"Invalid value for '{flag}': ")[2]
    assert reason and by_key == f"Error: {config}: {key}: {reason}"


def test_a_flag_overrides_its_key_and_leaves_the_other_keys(tmp_path):
    (config := tmp_path / "c.toml").write_text(
        'store = "a.db"\nsources = [{file = "-"}]\nlimits = {max_streams = 1, max_name = 3}'
    )
    flags = ("--max-streams", 2, "--checkpoint-every", 0)
    done = invoke("watch", "--config", config, *flags, stdin="a 1\nlong 1\nb 1\nc 1\n")
    assert list(segmentations(done.stdout)) == ["a", "b"]
    assert (tmp_path / "a.db").exists()
