import asyncio
from contextlib import aclosing, suppress
from pathlib import Path

import numpy as np
import pytest
import zmq
from command import DEADLINE
from feeds import ANY_PORT
from oracle import steps

import fpopstream as fp
from fpopstream.connectors import aio
from fpopstream.keyed import Detectors

MODEL = fp.Mean(sigma=1, penalty=20)


def test_the_asyncio_source_yields_events_while_other_tasks_run(context, address):
    y, detectors = steps(3000, 700, 3), Detectors(lambda key: fp.Detector(MODEL))
    expected = [("flow", event) for event in fp.Detector(MODEL).update_many(y)]

    async def listen():
        async with aclosing(aio.watch(address, detectors, socket="pull", bind=True)) as events:
            return [await anext(events) for _ in expected]

    async def main():
        listening = asyncio.create_task(listen())
        await asyncio.sleep(0.05)  # a source that blocked the loop would hang here
        with context.socket(zmq.PUSH) as sender:
            sender.connect(address)
            for part in np.split(y, 30):
                sender.send_multipart([b"flow", "\n".join(["junk", *map(str, part)]).encode()])
            return await asyncio.wait_for(listening, 20)

    assert asyncio.run(main()) == expected


def test_cancelling_the_asyncio_source_frees_its_address(address):
    async def main():
        for _ in range(2):
            events = aio.watch(address, Detectors(), bind=True)
            waiting = asyncio.ensure_future(anext(events))
            await asyncio.sleep(0.05)
            with pytest.raises(OSError, match="cannot bind"):
                await anext(aio.watch(address, Detectors(), bind=True))
            waiting.cancel()
            with pytest.raises(asyncio.CancelledError):
                await waiting

    asyncio.run(main())


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"address": "5555"}, ValueError, "not an address"),
        ({"address": 5555}, TypeError, "must be text"),
        ({"socket": "push"}, ValueError, "socket: 'push' is not one of"),
        ({"payload": "f32"}, ValueError, "payload: 'f32' is not one of"),
        ({"socket": "pull", "topics": ["a"]}, ValueError, "has no topics"),
        ({"topics": "a"}, TypeError, "lists of text"),
        ({"curve_key": "absent"}, OSError, "CURVE needs"),
        ({"curve_key": Path("absent"), "curve_allow": [Path("x")]}, OSError, "no such key file"),
    ],
)
def test_bad_arguments_raise_the_usual_exceptions(arguments, error, message):
    async def main():
        await anext(aio.watch(**{"address": ANY_PORT} | arguments, detectors=Detectors()))

    with pytest.raises(error, match=message):
        asyncio.run(main())


MANY = steps(6000, 60, 9)  # one message of it is several reads, and each has many events
EXPECTED = [("flow", event) for event in fp.Detector(MODEL).update_many(MANY)]


@pytest.fixture
def send(context, address):
    with context.socket(zmq.PUSH) as sender:
        sender.connect(address)
        yield lambda y: sender.send_multipart([b"flow", "\n".join(map(str, y)).encode()])


def pull(address, detectors):
    return aio.watch(address, detectors, socket="pull", bind=True)


async def by_wait_for(events, seconds):
    return await asyncio.wait_for(anext(events), seconds)


async def by_timeout(events, seconds):
    async with asyncio.timeout(seconds):
        return await anext(events)


@pytest.mark.parametrize("next_event", [by_wait_for, by_timeout])
def test_timeouts_lose_nothing_and_keep_the_socket(address, send, next_event):
    async def main():
        found = []
        async with aclosing(pull(address, Detectors(lambda key: fp.Detector(MODEL)))) as events:
            for _ in range(2):
                with pytest.raises(TimeoutError):
                    await next_event(events, 0.01)
            with pytest.raises(OSError, match="cannot bind"):
                await anext(pull(address, Detectors()))
            for part in np.split(MANY, 3):
                send(part)
            while len(found) < len(EXPECTED):
                with suppress(TimeoutError):
                    found.append(await next_event(events, 1e-5))
        return found

    assert asyncio.run(asyncio.wait_for(main(), DEADLINE)) == EXPECTED


def test_a_cancelled_loop_closes_the_socket_and_the_next_one_gets_its_events(address, send):
    detectors, found = Detectors(lambda key: fp.Detector(MODEL)), []

    async def listen(events):
        async for item in events:
            found.append(item)
            if len(found) in (3, len(EXPECTED)):
                asyncio.current_task().cancel()
                await asyncio.sleep(DEADLINE)

    async def main():
        send(MANY)
        for events in (pull(address, detectors), pull(address, detectors)):
            with pytest.raises(asyncio.CancelledError):
                await asyncio.create_task(listen(events))
            while detectors["flow"].stats.observations < len(MANY):
                await asyncio.sleep(0)

    asyncio.run(asyncio.wait_for(main(), DEADLINE))
    assert found == EXPECTED


@pytest.mark.parametrize("closed", [True, False], ids=["closed", "dropped"])
def test_events_that_were_not_yielded_stay_with_the_detectors(address, send, closed):
    detectors = Detectors(lambda key: fp.Detector(MODEL))

    async def main():
        send(MANY)
        events = pull(address, detectors)
        first = await by_wait_for(events, DEADLINE)
        if closed:
            await events.aclose()
            assert await anext(events, None) is None
        return first

    assert [asyncio.run(main()), *detectors.update_many([], [])] == EXPECTED
