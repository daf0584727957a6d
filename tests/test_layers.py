import ast
import graphlib
import subprocess
import sys

from tests.helpers import ROOT

LAYERS = [
    "core",
    "measurements",
    "data",
    "synthesis",
    "backends",
    "models",
    "estimation",
    "uncertainty",
    "quantities",
    "results",
    "sparse",
    "certification",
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


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, qudit_tomo, qudit_tomo.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    assert not {"qiskit", "cirq", "scipy", "matplotlib"} & set(loaded)
