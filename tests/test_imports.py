"""The import rules that the contracts in pyproject.toml cannot state."""

import ast
import graphlib
from pathlib import Path

import grimp

from fpopstream._models import KINDS

LIBRARY = Path(__file__).parents[1] / "stream"


def test_no_module_imports_itself_by_way_of_others():
    """Unlike the contract on siblings, this sees a circle through a package's __init__.py."""
    graph = grimp.build_graph("fpopstream", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # or it raises CycleError
    assert order.index("fpopstream.cengine.engine") < order.index("fpopstream.connectors.cli")


def test_only_the_models_folder_branches_on_a_kind():
    names = {*KINDS, *(kind.__name__ for kind in KINDS.values())}
    found = []
    for path in set(LIBRARY.rglob("*.py")) - set(LIBRARY.glob("_models/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_type_test = isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
            if is_type_test or isinstance(node, ast.Compare | ast.pattern):
                words = {getattr(n, "id", getattr(n, "value", None)) for n in ast.walk(node)}
                found += [f"{path.name}:{node.lineno} {name}" for name in words & names]
    assert found == []
