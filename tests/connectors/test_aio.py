import asyncio
from contextlib import aclosing
from pathlib import Path

import numpy as np
import pytest
import zmq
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
