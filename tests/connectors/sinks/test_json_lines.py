import json

import pytest
from command import MODEL, invoke, records
from feeds import STEP


def test_json_lines_have_the_documented_fields():
    detected, confirmed, result = records(invoke("replay", "-", *MODEL, stdin=STEP).stdout)
    assert detected == {
        "kind": "detected",
        "stream": "default",
        "id": 1,
        "index": 30,
        "time": None,
        "seen": detected["seen"],
        "before": 0,
        "after": pytest.approx(9),
        "state": None,
        "proven": False,
        "sigmas": pytest.approx(9),
        "evidence": detected["evidence"],
        "shares": None,
        "slope_before": None,
        "slope_after": None,
        "spread_before": None,
        "spread_after": None,
        "aspect": "level",
        "description": "level rose from 0 to 9",
    }
    assert detected["evidence"] > 20
    assert (confirmed["kind"], confirmed["proven"]) == ("confirmed", True)
    assert " ".join(result) == (
        "kind stream changepoints segments observations cost objective exact model tried"
    )
    assert (
        " ".join(result["segments"][0])
        == "start end parameter state forced start_time end_time shares slope spread aspect "
        "sigmas evidence"
    )


def test_json_carries_no_control_codes(segment_step):
    output = segment_step(stream="\x1b\x9b2J\x7f")
    assert output.strip().isprintable()
    assert json.loads(output)["stream"] == "\x1b\x9b2J\x7f"
