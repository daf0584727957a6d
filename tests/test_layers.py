import ast
import subprocess
import sys

from tests.helpers import ROOT

LAYERS = [
    {"arrays", "errors"},
    {"checks"},
    {"bases"},
    {"plan", "readout", "outcomes"},
    {"counts"},
    {"simulation", "tallies"},
    {"calibration"},
    {"estimation"},
    {"plots"},
    {"result"},
    {"synthesis"},
    {"files"},
    {"backends"},
    {"runner"},
    {"studies"},
    {"__init__"},
    {"experiment", "cli"},
    {"__main__"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def imports():
    """(file, its layer, the dotted name that it imports), wherever in the file that is."""
    for path in (ROOT / "qudit_tomo").rglob("*.py"):
        layer = path.relative_to(ROOT / "qudit_tomo").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((path, layer, prefix + alias.name) for alias in node.names)


def test_each_layer_imports_only_from_those_before_it():
    for path, layer, name in imports():
        if name.startswith("qudit_tomo."):
            used = name.split(".")[1].replace("__version__", "__init__")
            assert used == layer or HEIGHT[used] < HEIGHT[layer], (path, name)


def test_only_backends_and_experiment_import_an_sdk():
    users = {layer for _, layer, name in imports() if name.startswith(("qiskit", "cirq"))}
    assert users == {"backends", "experiment"}


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, qudit_tomo, qudit_tomo.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    assert not {"qiskit", "cirq", "scipy", "matplotlib"} & set(loaded)
