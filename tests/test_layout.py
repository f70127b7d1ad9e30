"""Imports point down the list of layers only."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import jaxnais

ROOT = Path(jaxnais.__file__).parent
EDGE = {"cli", "reading", "plots", "storage", "batch", "datasets", "__init__", "__main__"}
LAYERS = ["results", "inference", "diagnostics", "importance", "models", "gaussian"]
PURE = {"importance", "models", "gaussian"}


def depth(name):
    """Private modules at the top level serve every layer."""
    return -1 if name in EDGE else LAYERS.index(name) if name in LAYERS else len(LAYERS)


def imports(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    wrong = []
    for path in ROOT.rglob("*.py"):
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for name in imports(path):
            top, *rest = name.split(".")
            if top == "jaxnais":
                target = (
                    rest[0]
                    if rest and rest[0] in {*EDGE, *LAYERS} | {p.stem for p in ROOT.glob("_*.py")}
                    else "__init__"
                )
                bad = depth(target) < depth(layer) or (layer == "diagnostics" and target in PURE)
            else:
                bad = layer in PURE and top in ("pandas", "scipy", "matplotlib", "joblib")
            wrong += [f"{path.relative_to(ROOT)}: {name}"] * bad
    assert wrong == []


def test_the_public_names_exist():
    assert [name for name in jaxnais.__all__ if not hasattr(jaxnais, name)] == []
