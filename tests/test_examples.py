"""The examples in configs/, the docstrings and the README all run."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest
from command import run, segmentations

import fpopstream as fp

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.toml")), ids=lambda path: path.name)
def test_each_config_finds_simulated_changes(path):
    data = run("simulate", "--sigma", 0.5, "--shift", 5).stdout
    output = run("replay", "-", "--model", path, stdin=data).stdout
    assert segmentations(output)["value"]["changepoints"] == [200, 400, 600, 800]


def test_docstring_examples():
    names = [module.name for module in pkgutil.iter_modules(fp.__path__, "fpopstream.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in ["fpopstream", *names]]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 5


def test_the_readme_example(capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    exec(code, {})
    assert capsys.readouterr().out.splitlines()[-1] == "[500]"
