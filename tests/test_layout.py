"""Imports point down the list of layers, and take only what a folder offers."""

import ast
import importlib
from importlib.util import resolve_name
from pathlib import Path

import jaxnais

ROOT = Path(jaxnais.__file__).parent
SOURCES = {path: path.read_text(encoding="utf-8") for path in sorted(ROOT.rglob("*.py"))}
EDGE = {"cli", "reading", "plots", "storage", "batch", "datasets", "__init__", "__main__"}
LAYERS = [
    "evaluation",
    "fitting",
    "forecasting",
    "filtering",
    "smoothing",
    "estimation",
    "labels",
    "diagnostics",
    "importance",
    "nodes",
    "sites",
    "inputs",
    "models",
    "gaussian",
    "runtime",
]
PURE = {"importance", "nodes", "sites", "models", "gaussian"}


def layer_of(path):
    return path.relative_to(ROOT).parts[0].removesuffix(".py")


def depth(layer):
    return -1 if layer in EDGE else LAYERS.index(layer)


def imports(path):
    """The file's own package, and each module that it imports with the name taken from it."""
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(SOURCES[path])):
        if isinstance(node, ast.Import):
            yield from ((package, alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((package, module, alias.name) for alias in node.names)


def test_imports_point_down():
    wrong = []
    for path in SOURCES:
        layer = layer_of(path)
        for _, module, name in imports(path):
            top, target, *_ = f"{module}.{name}".split(".")
            if top == "jaxnais":
                target = target if target in {*EDGE, *LAYERS} else "__init__"
                bad = depth(target) < depth(layer) or (layer == "diagnostics" and target in PURE)
            else:
                bad = layer in PURE and top in ("pandas", "scipy", "matplotlib", "joblib")
            wrong += [f"{path.relative_to(ROOT)}: {module}"] * bad
    assert wrong == []


def test_a_folder_gives_only_what_it_lists():
    wrong = []
    for path in SOURCES:
        for package, module, name in imports(path):
            parent = module.rpartition(".")[0]
            if not module.startswith("jaxnais.") or module == package:
                continue
            if not f"{package}.".startswith(f"{parent}."):
                wrong.append(f"{path.relative_to(ROOT)} reaches into {module}")
            elif name not in getattr(importlib.import_module(module), "__all__", [name]):
                wrong.append(f"{path.relative_to(ROOT)} takes {name} from {module}")
    assert wrong == []


def test_the_public_names_exist():
    assert [name for name in jaxnais.__all__ if not hasattr(jaxnais, name)] == []
