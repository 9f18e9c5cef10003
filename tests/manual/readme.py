"""Checks of the README's examples.

test_sockets.py runs the commands in the tests' own environment. tests/install.sh runs this file in
a fresh clone, where it follows the README's set-up and then runs every example in the environment
that the set-up made. That environment has no pytest, so this file must not import it.
"""

import json
import subprocess
import tempfile
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from manual.pages import ROOT, Place, commands, fenced, spans, text
from manual.shell import Shell, changepoints, interrupted, read_until

SETUP = Place("README", "fpopstream", "sh")
PYTHON = Place("README", "Use it", "python")
PRINTED = Place("README", "Use it", "text")
COMMANDS = Place("README", "Use it", "sh")
ACTIVATE = ". .venv/bin/activate"

SIMULATED = [200, 400, 600, 800]  # the changes of a plain `fpopstream simulate`


def check_commands(shell, code):
    simulate, inspect, segment, watch, watch_with_store = commands(code)
    shell.run(simulate)
    assert '"observations":1000' in shell.run(inspect)
    assert changepoints(shell.run(segment)) == {"value": SIMULATED}
    assert (shell.folder / "flow.png").read_bytes().startswith(b"\x89PNG")

    check_watch(shell, watch)
    check_watch(shell, watch_with_store)
    assert (shell.folder / "plant.db").exists()


def check_demo_page(shell, line):
    """Run the demo that serves its page, on a free port, and see a change on that page."""
    demo = shell.start(line.replace("8080", "0"))
    url = read_until(demo.stderr, "Serving the page").split()[-1]
    read_until(demo.stdout, '"kind":"confirmed"')
    with build_opener(ProxyHandler({})).open(f"{url}api/events?kind=confirmed") as reply:
        assert json.load(reply)["events"][0]["stream"] == "boiler"
    interrupted(demo)


def check_watch(shell, line, publish_flags=""):
    """Send flow.csv to a `watch`, and press Ctrl-C once it has reported the last change."""
    watcher = shell.start(line)
    publisher = shell.start(f"fpopstream publish flow.csv tcp://127.0.0.1:5555 {publish_flags}")
    read_until(watcher.stdout, f'"index":{SIMULATED[-1]}')
    assert publisher.wait() == 0, publisher.stderr.read()
    assert changepoints(interrupted(watcher)) == {"value": SIMULATED}


def _set_up(line):
    """Install in this clone, and return the environment as the README then activates it."""
    assert ACTIVATE in spans(text("README"))
    with tempfile.NamedTemporaryFile("r") as saved:
        script = f"{line}\n{ACTIVATE}\nenv -0 > {saved.name}"
        demo = subprocess.check_output(["bash", "-e", "-c", script], cwd=ROOT, text=True)
        assert '"kind":"confirmed"' in demo, demo
        return dict(entry.split("=", 1) for entry in saved.read().split("\0") if entry)


def main():
    blocks = fenced("README")
    assert blocks.keys() == {SETUP, PYTHON, PRINTED, COMMANDS}, "the README has a new example"
    install, serve = commands(blocks[SETUP])
    environment = _set_up(install)
    with Shell(ROOT) as shell:
        check_demo_page(shell, serve)
    with tempfile.TemporaryDirectory() as folder, Shell(Path(folder)) as shell:
        shell.environment = environment
        assert shell.run("which fpopstream") == f"{ROOT}/.venv/bin/fpopstream\n"
        shell.write("example.py", blocks[PYTHON])
        assert shell.run("python example.py") == blocks[PRINTED]
        check_commands(shell, blocks[COMMANDS])


if __name__ == "__main__":
    main()
