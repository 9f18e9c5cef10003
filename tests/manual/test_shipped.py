"""The examples in configs/ and in the docstrings all run."""

import doctest
import importlib
import json
import pkgutil
import re

import pytest
from command import segmentations
from manual.pages import ROOT

import fpopstream as fp


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.toml")), ids=lambda path: path.name)
def test_the_example_in_each_config_finds_the_simulated_changes(path, tmp_path, invoke):
    (tmp_path / "configs").symlink_to(path.parent)
    example = " ".join(re.findall(r"^#   +(.*?)\\?$", path.read_text(), re.MULTILINE))
    simulate, detect = (line.strip().removeprefix("fpopstream ") for line in example.split("|"))
    invoke(f"{simulate} --output data.csv --truth truth.json")
    (result,) = segmentations(invoke(detect.replace(" - ", " data.csv "))).values()
    known = json.loads((tmp_path / "truth.json").read_text())["changepoints"]
    assert result["changepoints"] == pytest.approx(known, abs=4)


def test_docstring_examples():
    modules = pkgutil.walk_packages(fp.__path__, "fpopstream.")
    names = [module.name for module in modules if "spark" not in module.name.split(".")]
    results = [doctest.testmod(importlib.import_module(name)) for name in ["fpopstream", *names]]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 5
