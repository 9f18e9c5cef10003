"""Runs targets under Atheris: python -m fuzz FOLDER [TARGET...] [libFuzzer's flags]

Without a TARGET it runs each in turn. A target's corpus is the folder of its name within FOLDER.
"""

import logging
import multiprocessing
import sys
import warnings
from pathlib import Path

import atheris

from .seeds import WORDS

TEXT_TARGETS = "wire", "file", "exposition", "reply", "query"  # which get the dictionary


def write_dictionary(folder):
    """Save the words that libFuzzer inserts into inputs, and return the flag that names them."""
    path = folder / "dictionary"
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS)
    path.write_text("".join(f'"{word}"\n' for word in escaped))
    return f"-dict={path}"


def fuzz(folder, name, target, seeds, flags):
    (corpus := folder / name).mkdir(parents=True, exist_ok=True)
    for k, seed in enumerate(seeds()):
        (corpus / f"seed-{k}").write_bytes(seed)
    dictionary = [write_dictionary(folder)] if name in TEXT_TARGETS else []
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup([name, str(corpus), *flags, *dictionary], target)
    atheris.Fuzz()


def main(folder, *arguments):
    """libFuzzer ends its process, so each target gets a fork, which saves instrumenting again."""
    from .targets import TARGETS

    flags, failed = [each for each in arguments if each.startswith("-")], []
    for name in [each for each in arguments if each not in flags] or TARGETS:
        print(f"Fuzzing {name}", file=sys.stderr, flush=True)
        job = Path(folder), name, *TARGETS[name], flags
        process = multiprocessing.get_context("fork").Process(target=fuzz, args=job)
        process.start()
        process.join()
        failed += [name] * bool(process.exitcode)
    sys.exit(f"These targets failed: {', '.join(failed)}" if failed else 0)


# The package imports many of its modules only when they are used, so this spans the whole run.
with atheris.instrument_imports(include=["fpopstream"]):
    main(*sys.argv[1:])
