import json

import zmq
import zmq.auth
from command import invoke, records, run


def test_emit_publishes_what_is_printed(context, flow_csv, address):
    with context.socket(zmq.SUB) as listener:
        listener.subscribe(b"flow")
        listener.connect(address)
        printed = records(run("replay", flow_csv, "--emit", address).stdout)
        heard = [json.loads(listener.recv_multipart()[1]) for _ in printed]
    assert heard == printed
    assert len(heard) > 14


def test_emit_encrypts_for_the_allowed_subscribers(context, flow_csv, address, keys):
    with context.socket(zmq.SUB) as friend, context.socket(zmq.SUB) as stranger:
        for listener, name in ((friend, "friend"), (stranger, "stranger")):
            pair = zmq.auth.load_certificate(keys / f"{name}.key_secret")
            listener.curve_publickey, listener.curve_secretkey = pair
            listener.curve_serverkey = zmq.auth.load_certificate(keys / "server.key")[0]
            listener.subscribe(b"")
            listener.connect(address)
        curve = (
            "--emit-curve-key",
            keys / "server.key_secret",
            "--emit-curve-allow",
            keys / "friend.key",
        )
        printed = records(run("replay", flow_csv, "--emit", address, *curve).stdout)
        assert [json.loads(friend.recv_multipart()[1]) for _ in printed] == printed
        assert not stranger.poll(0)


def test_a_flag_that_no_address_uses_is_refused(flow_csv, address):
    done = invoke("replay", flow_csv, "--emit", address, "--emit-token-env", "X", status=2)
    assert "'--emit-token-env': no --emit address has a use for it" in done.stderr
