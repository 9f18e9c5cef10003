"""The examples in configs/ and in the docstrings all run."""

import doctest
import importlib
import json
import pkgutil
import re
import signal

import pytest
from click.testing import CliRunner
from command import segmentations
from manual.pages import ROOT

import fpopstream as fp
from fpopstream.connectors.cli import main


def invoke(*arguments):
    """In this process, since starting Python twice for each config would be most of the time."""
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.toml")), ids=lambda path: path.name)
def test_the_example_in_each_config_finds_the_simulated_changes(path, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    example = " ".join(re.findall(r"^#   +(.*?)\\?$", path.read_text(), re.MULTILINE))
    making, finding = (command.split()[1:] for command in example.split("|"))
    data, truth = str(tmp_path / "data.csv"), tmp_path / "truth.json"
    invoke(*making, "--output", data, "--truth", str(truth))
    (result,) = segmentations(invoke(*(data if word == "-" else word for word in finding))).values()
    known = json.loads(truth.read_text())["changepoints"]
    assert result["changepoints"] == pytest.approx(known, abs=4)


def test_docstring_examples():
    modules = pkgutil.walk_packages(fp.__path__, "fpopstream.")
    names = [module.name for module in modules if "spark" not in module.name.split(".")]
    results = [doctest.testmod(importlib.import_module(name)) for name in ["fpopstream", *names]]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 5
