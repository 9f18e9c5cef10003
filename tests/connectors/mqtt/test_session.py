from fpopstream.connectors.core.source import Progress
from fpopstream.connectors.mqtt.framing import DUP, Incoming
from fpopstream.connectors.mqtt.session import Session
from fpopstream.connectors.mqtt.window import Window


def message(packet_id, body=b"1", flags=DUP):
    return Incoming("a", body, packet_id, flags, 0.0)


def repeats(recorded, arriving, is_resumed=True):
    Session(progress := Progress(), "first").record(list(map(message, recorded)))
    session = Session(progress, "second")
    assert session.client_id == "first"
    session.begin_connection(is_resumed)
    return list(map(session.is_repeat, arriving))


def test_only_a_marked_copy_before_any_new_message_is_a_repeat():
    assert repeats([1, 2, 3], map(message, [2, 3, 4, 1])) == [True, True, False, False]
    assert repeats([1], [message(1, flags=0)]) == [False]
    assert repeats([1], [message(1, b"2")]) == [False]
    assert repeats([1], [message(1)], is_resumed=False) == [False]


def test_a_repeat_is_known_far_beyond_the_limit_on_messages_in_flight():
    assert repeats(range(1, 60_000), [message(1)]) == [True]


def test_nothing_is_dropped_if_the_broker_soon_uses_an_id_again():
    assert repeats([1, 2, 1], [message(1)]) == [False]


def test_a_limit_is_learnt_from_a_stall_and_forgotten_when_it_is_passed():
    window = Window("5")
    window.add([1, 2, 3], now=0)
    assert not window.is_due(0.1) and window.is_due(1)
    assert window.release(now=1) == [1, 2, 3]
    window.add([4, 5, 6], now=1.01)
    assert window.is_full
    window.add([7], now=1.02)
    assert not window.is_full


def test_a_slow_feed_is_not_taken_for_a_limit():
    window = Window("5")
    window.add([1], now=0)
    window.release(now=1)
    window.add([2], now=5)
    assert not window.is_full


def test_a_steady_trickle_is_acknowledged_within_ten_seconds():
    window, due = Window("5"), []
    for tick in range(101):
        window.add([tick + 1], now=tick / 10)
        due.append(window.is_due(tick / 10))
    assert due.index(True) == 100
