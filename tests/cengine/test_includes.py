"""The folders of the C library form layers, and its includes form no cycle."""

import re
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from pathlib import Path, PurePosixPath

import pytest

SOURCE = Path(__file__).parents[2] / "cengine" / "src"
LAYERS = [
    "base",
    "losses",
    "model",
    "calibration",
    "series",
    "sets",
    "kinds",
    "engine",
]  # lowest first

Include = tuple[PurePosixPath, PurePosixPath]


def read_includes(root: Path) -> list[Include]:
    """Return a pair for each private include: the including file, and the included one."""
    return [
        (PurePosixPath(file.relative_to(root)), PurePosixPath(name))
        for file in sorted(root.rglob("*.[ch]"))
        for name in re.findall(r'^\s*#\s*include\s*"(.+?)"', file.read_text(), re.MULTILINE)
        if name != "fpop.h"
    ]


def module(path: PurePosixPath) -> str:
    return str(path.with_suffix(""))


def folder(path: PurePosixPath) -> str:
    return str(path.parent)


def find_cycle(includes: list[Include], unit: Callable[[PurePosixPath], str]) -> set[str]:
    """Return the modules or folders on one cycle, or none if there is no cycle."""
    graph: TopologicalSorter[str] = TopologicalSorter()
    for source, target in includes:
        if unit(source) != unit(target):
            graph.add(unit(source), unit(target))
    try:
        graph.prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


def upward_includes(includes: list[Include]) -> list[Include]:
    return [(a, b) for a, b in includes if LAYERS.index(a.parts[0]) < LAYERS.index(b.parts[0])]


def test_every_folder_is_a_layer():
    assert {path.name for path in SOURCE.iterdir()} == set(LAYERS)


def test_includes_name_their_path_from_the_source_root():
    includes = read_includes(SOURCE)
    assert includes
    assert [(a, b) for a, b in includes if ".." in b.parts or not (SOURCE / b).is_file()] == []


def test_no_file_includes_a_higher_layer():
    assert upward_includes(read_includes(SOURCE)) == []


@pytest.mark.parametrize("unit", [module, folder])
def test_includes_form_no_cycle(unit):
    assert find_cycle(read_includes(SOURCE), unit) == set()


def test_the_checks_find_faults_in_a_tangled_tree(tmp_path):
    tangle = {
        "model/model.c": "model/graph.h",
        "model/graph.c": "model/model.h",
        "sets/hull/a.c": "sets/graph/b.h",
        "sets/graph/c.c": "sets/hull/d.h",
        "base/list.h": "engine/engine.h",
    }
    for name, included in tangle.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f'#include "{included}"\n')
    includes = read_includes(tmp_path)
    assert find_cycle(includes, module) == {"model/model", "model/graph"}
    assert find_cycle(includes, folder) == {"sets/hull", "sets/graph"}
    assert [str(source) for source, _ in upward_includes(includes)] == ["base/list.h"]
