from itertools import product
from urllib.parse import unquote

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from fpopstream.connectors.mqtt.topics import (
    matcher,
    result_topic,
    validate_filter,
    without_overlap,
)

TOPICS = [
    "/".join((first, *rest))
    for first in ("a", "b", "$s")
    for depth in range(4)
    for rest in product(("a", "b", ""), repeat=depth)
]
FILTERS = st.just("#") | st.builds(
    lambda first, middle, last: "/".join([first, *middle]) + last,
    st.sampled_from(["a", "b", "+", "$s"]),
    st.lists(st.sampled_from(["a", "b", "+", ""]), max_size=2),
    st.sampled_from(["", "/#"]),
)


@given(st.lists(FILTERS, min_size=1, max_size=4))
def test_each_wanted_topic_matches_exactly_one_subscription(filters):
    subscriptions, is_wanted = without_overlap(filters), matcher(filters)
    for topic in TOPICS:
        wanted = any(topic_matches_sub(each, topic) for each in filters)
        assert bool(is_wanted(topic)) == wanted
        assert wanted <= sum(topic_matches_sub(each, topic) for each in subscriptions) <= 1


def test_filters_that_share_no_topic_are_left_alone():
    filters = ["a/+", "a/+/+", "b/#", "$s/#", "+"]
    assert without_overlap(filters[:4]) == filters[:4]
    assert without_overlap(["#", "$s/#"]) == ["#", "$s/#"]


@pytest.mark.parametrize("text", ["", "a/#/b", "a#", "a+/b", "a\0", "$share/g/a", "a" * 70_000])
def test_a_bad_filter_is_refused(text):
    with pytest.raises(ValueError, match=r"empty|whole|shared"):
        validate_filter(text)


@given(st.text())
@example("$SYS/+/#/%2F\0\x85\uffff")
def test_a_name_is_one_level_from_which_it_can_be_read_back(name):
    prefix, level = result_topic("alerts", name).split("/")
    assert (prefix, unquote(level)) == ("alerts", name)
    assert not set(level) & set("+#\0\x85\uffff") and not level.startswith("$")


def test_names_that_are_too_long_stay_apart():
    topics = {result_topic("alerts", "é" * 40_000 + end) for end in "ab"}
    assert len(topics) == 2
    assert all(65_530 < len(topic.encode()) <= 65_535 for topic in topics)
