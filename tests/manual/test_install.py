"""What the page on installing says of versions and of completion."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from command import COMMAND, DEADLINE
from manual.pages import ROOT, spans, text

import fpopstream as fp
from fpopstream._internal import install_advice


def test_the_version_is_that_of_the_newest_entry_in_the_changelog(invoke):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[0] == version
    assert fp.__version__ == version
    assert invoke("--version").split()[-1] == version


def test_every_link_in_the_changelog_leads_somewhere():
    targets = re.findall(r"\]\(([^)]*)\)", (ROOT / "CHANGELOG.md").read_text())
    assert targets and all((ROOT / target).exists() for target in targets)


@pytest.mark.parametrize("python", ["/opt/env/bin/python", "/opt/my env/bin/python"])
def test_a_missing_extra_is_installed_by_the_pip_that_has_fpopstream(monkeypatch, python):
    monkeypatch.setattr(sys, "executable", python)
    command = install_advice("plot").partition("run: ")[2]
    assert shlex.split(command) == [python, "-m", "pip", "install", "fpopstream[plot]"]


@pytest.mark.parametrize(
    ("typed", "expected"),
    [("seg", "segment"), ("segment --work", "--workers"), ("watch --kind ada", "adaptive")],
)
def test_bash_completes_with_the_line_that_the_page_gives(typed, expected):
    (line,) = (span for span in spans(text("getting-started/install")) if "bash_source" in span)
    script = f"""{line}
        COMP_WORDS=(fpopstream {typed}); COMP_CWORD={len(typed.split())}
        $(complete -p fpopstream | sed 's/.*-F \\([^ ]*\\).*/\\1/') fpopstream
        echo "${{COMPREPLY[@]}}" """
    path = f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )
    assert (done.stdout.split(), done.stderr) == ([expected], "")
