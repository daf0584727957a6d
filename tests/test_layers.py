import ast
import graphlib
import re
import subprocess
import sys

import pytest

from tests.helpers import ROOT

LAYERS = [
    "core",
    "states",
    "measurements",
    "data",
    "inference",
    "plots",
    "estimators",
    "synthesis",
    "certification",
    "backends",
    "counts",
    "results",
    "files",
    "runner",
    "studies",
    "",
    "experiment",
    "cli",
    "__main__",
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "qudit_tomo").rglob("*.py")
}


def imported_by(module):
    """Every module that one imports, lazily or for type checking too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


IMPORTS = {module: set(imported_by(module)) for module in MODULES}


def layer(module):
    return [*module.split("."), ""][1]


def test_each_layer_imports_only_from_those_before_it():
    for module, names in IMPORTS.items():
        for name in names & set(MODULES):
            assert LAYERS.index(layer(name)) <= LAYERS.index(layer(module)), (module, name)


def test_no_modules_import_each_other():
    graphlib.TopologicalSorter(IMPORTS).prepare()


def test_only_backends_and_experiment_import_an_sdk():
    users = {
        layer(module)
        for module, names in IMPORTS.items()
        if any(name.startswith(("qiskit", "cirq")) for name in names)
    }
    assert users == {"backends", "experiment"}


def test_tests_import_no_benchmark():
    for path in (ROOT / "tests").rglob("*.py"):
        lines = [line.split() for line in path.read_text(encoding="utf-8").splitlines()]
        imported = [words[1] for words in lines if words[:1] in (["from"], ["import"])]
        assert not any(name.startswith("benchmarks") for name in imported), path


@pytest.mark.slow
def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, qudit_tomo, qudit_tomo.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    assert not {"qiskit", "cirq", "scipy", "matplotlib"} & set(loaded)


def test_no_module_reaches_into_the_private_members_of_another():
    trees = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in MODULES.items()}
    defined = {name: set(private_names_of(tree)) for name, tree in trees.items()}
    ours = set().union(*defined.values())
    for name, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("qudit_tomo"):
                assert not any(re.match("_[^_]", alias.name) for alias in node.names), name
            # A subclass may use its parent's, and `backends` those of a vendor's client.
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                is_foreign = node.attr in ours - defined[name] and layer(name) != "backends"
                assert not is_foreign, (name, node.attr)


def private_names_of(tree):
    for node in ast.walk(tree):
        stored = isinstance(getattr(node, "ctx", None), ast.Store)
        name = getattr(node, "attr", getattr(node, "id", "")) if stored else ""
        name = node.name if isinstance(node, ast.FunctionDef) else name
        if name.startswith("_") and not name.endswith("__"):
            yield name


def test_a_remedy_is_never_written_into_an_error_that_cannot_word_it():
    for name, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in ("ValueError", "TypeError"):
                assert not re.search(r"\b(option|verb|worded|quoted)\(", ast.unparse(node)), name
