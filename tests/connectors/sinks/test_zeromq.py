import json

import zmq
from command import records, run


def test_emit_publishes_what_is_printed(context, flow_csv, address):
    with context.socket(zmq.SUB) as listener:
        listener.subscribe(b"flow")
        listener.connect(address)
        printed = records(run("replay", flow_csv, "--emit", address).stdout)
        heard = [json.loads(listener.recv_multipart()[1]) for _ in printed]
    assert heard == printed
    assert len(heard) > 14
