import ast
import graphlib
from pathlib import Path

import diskfarm


def imports_of(path):
    """Also those inside functions, and those that are only for the type checker."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module == "diskfarm":
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("diskfarm."):
            yield node.module.split(".")[1]


def test_no_module_imports_itself_by_way_of_others():
    modules = Path(diskfarm.__file__).parent.glob("*.py")
    order = graphlib.TopologicalSorter({it.stem: set(imports_of(it)) for it in modules})
    ordered = list(order.static_order())
    assert ordered.index("results") < ordered.index("disk") < ordered.index("farm")
