"""What the product relies on in its libraries. `make test-floors` tries their lowest versions."""

import importlib
import inspect
import pkgutil
import re
import subprocess
import sys

import fpopstream as fp
from fpopstream.connectors.payloads import runs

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


def possessive_groups(parsed):
    """Yield the body of each possessive repeat in a parsed pattern, but for single characters."""
    if isinstance(parsed, tuple) and parsed and parsed[0] is re._parser.POSSESSIVE_REPEAT:
        body = parsed[1][2]
        if not re._compiler._simple(body):
            yield body
    if isinstance(parsed, tuple | list | re._parser.SubPattern):
        for part in parsed:
            yield from possessive_groups(part)


def test_every_possessive_group_is_atomic():
    """Before Python 3.11.5, and so in Debian 12, `(?:ab?c)*+` matches a lone "a". It keeps what a
    failed repeat had read. `(?>ab?c)*+` means the same, and is right in every version.
    """
    for module in pkgutil.walk_packages(fp.__path__, "fpopstream."):
        if ".spark" not in module.name and not module.name.endswith(".binding"):
            importlib.import_module(module.name)
    match_points = runs._match_points(3, True)  # which is compiled only when it is needed
    modules = [module for name, module in sys.modules.items() if name.startswith("fpopstream")]
    values = [match_points, *(value for module in modules for value in vars(module).values())]
    owners = [value.__self__ if inspect.isbuiltin(value) else value for value in values]
    groups = [
        (owner.pattern, body[0][0] if len(body) == 1 else None)
        for owner in owners
        if isinstance(owner, re.Pattern)
        for body in possessive_groups(re._parser.parse(owner.pattern, owner.flags))
    ]
    assert len(groups) > 20
    assert {pattern for pattern, kind in groups if kind is not re._parser.ATOMIC_GROUP} == set()
