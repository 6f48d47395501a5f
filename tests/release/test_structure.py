"""The shape of the package, beyond the layers that `lint-imports` checks."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

import pytest

import analogcorr

PACKAGE = Path(analogcorr.__file__).parent
MOST_MODULES_IN_A_FOLDER = 23


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


@pytest.fixture(scope="module")
def trees():
    return {module_name(path): ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}


def imports_of(tree, modules):
    """The package's modules that a file imports anywhere, for types or inside a function too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in modules else node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_no_files_import_each_other(trees):
    graph = {name: set(imports_of(tree, trees)) & trees.keys() for name, tree in trees.items()}
    assert "analogcorr.correlators.model" in graph["analogcorr.correlators.correlator"]
    # A package may gather the names of its own modules.
    for name, imported in graph.items():
        imported -= {other for other in imported if name.startswith(f"{other}.")}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(trees)


def test_no_folder_is_crowded():
    modules = Counter(path.parent for path in PACKAGE.rglob("*.py") if path.stem != "__init__")
    folder, count = modules.most_common(1)[0]
    assert count <= MOST_MODULES_IN_A_FOLDER, folder


def test_no_two_classes_share_a_name(trees):
    names = Counter(
        node.name
        for tree in trees.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert names["Correlator"] == 1
    assert [name for name, count in names.items() if count > 1] == []
