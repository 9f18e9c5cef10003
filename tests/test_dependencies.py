"""What the product relies on in its libraries. `make test-floors` tries their lowest versions."""

import subprocess
import sys

# The annotation of Inner holds the first thread while msgspec's table of Outer is half built.
FIRST_DECODE_IN_TWO_THREADS = """
import threading, time, msgspec

started = threading.Event()

def slowly():
    started.set()
    time.sleep(0.3)
    return int

class Inner(msgspec.Struct):
    number: "slowly()"

class Outer(msgspec.Struct):
    inner: Inner

def decode():
    return msgspec.msgpack.decode(msgspec.msgpack.encode({"inner": {"number": 7}}), type=Outer)

threading.Thread(target=decode).start()
started.wait()
print(decode().inner.number)
"""


def test_two_threads_may_be_the_first_to_decode_a_struct():
    """The daemon's sources do so when they open, each with its saved position."""
    command = [sys.executable, "-c", FIRST_DECODE_IN_TWO_THREADS]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "7\n", "")
