"""`help()` is the manual: whatever is public says what it takes and what it gives."""

import dataclasses
import functools
import importlib
import inspect
import pkgutil
import re

import pytest

import jaxnais
import jaxnais.reading

MODULES = [
    importlib.import_module(found.name)
    for found in pkgutil.walk_packages(jaxnais.__path__, "jaxnais.")
    if found.name != "jaxnais.__main__"
]
PUBLIC = {
    name: member
    for module in (jaxnais, jaxnais.reading, jaxnais.datasets)
    for name in module.__all__
    if callable(member := getattr(module, name)) and name != "Parameter"
}


def is_ours(item):
    return getattr(item, "__module__", "").startswith("jaxnais")


def function_of(member):
    if isinstance(member, property):
        return member.fget
    return member.func if isinstance(member, functools.cached_property) else member


def members(kind):
    """A class's public methods and properties, by name."""
    found = {n: function_of(getattr(kind, n, None)) for n in dir(kind) if not n.startswith("_")}
    return {name: f for name, f in found.items() if inspect.isfunction(f) and is_ours(f)}


def classes_in(annotation, owner):
    """The package's classes that an annotation names, as the owner's module sees them."""
    for word in re.findall(r"[\w.]+", str(annotation)):
        path, _, name = word.rpartition(".")
        homes = [m for m in MODULES if m.__name__ in (path, owner.__module__) and name in vars(m)]
        for module in homes or [m for m in MODULES if not path and name in vars(m)][:1]:
            if inspect.isclass(kind := vars(module)[name]) and is_ours(kind):
                yield kind


def fields(kind):
    """The public fields of a dataclass or a named tuple, with their annotations."""
    if dataclasses.is_dataclass(kind):
        return {f.name: f.type for f in dataclasses.fields(kind) if not f.name.startswith("_")}
    return {name: kind.__annotations__[name] for name in getattr(kind, "_fields", ())}


def results():
    """The classes that public functions return, those that their members return, and so on."""
    found, waiting = {}, list(PUBLIC.values())
    while waiting:
        item = waiting.pop()
        functions = members(item).values() if inspect.isclass(item) else [item]
        notes = [(f.__annotations__.get("return"), f) for f in functions]
        notes += [(note, item) for note in fields(item).values() if item in found.values()]
        for kind in (kind for note in notes for kind in classes_in(*note)):
            if kind not in (*found.values(), *PUBLIC.values()):
                found[kind.__name__] = kind
                waiting.append(kind)
    return found


RESULTS = results()


def lacking(text, arguments, returns=False):
    if not text:
        return ["a docstring"]
    wanted = [name for name in arguments if name != "self" and not name.startswith("_")]
    missing = [name for name in wanted if not re.search(rf"\b{name}\b", text)]
    return missing + ["Returns"] * (returns and "Returns:" not in text)


def function_lacks(function, text, is_property=False):
    signature = inspect.signature(function)
    gives = signature.return_annotation not in (None, "None") and not is_property
    return lacking(text, signature.parameters, gives)


def class_lacks(kind):
    # A dataclass or named tuple without a docstring is given its signature as one.
    text = "" if (kind.__doc__ or "").startswith(f"{kind.__name__}(") else kind.__doc__
    if issubclass(kind, Warning):
        return lacking(text, ())
    built = issubclass(kind, jaxnais.Model | jaxnais.Family | jaxnais.Component | jaxnais.Matrices)
    public = built and kind in PUBLIC.values()
    return lacking(text, inspect.signature(kind.__init__).parameters if public else fields(kind))


def test_the_results_are_found():
    wanted = {"Distribution", "Forecast", "Filtered", "Diagnosis", "TailTests", "Simulation"}
    assert wanted <= RESULTS.keys()


@pytest.mark.parametrize("name", sorted(PUBLIC | RESULTS))
def test_a_docstring_names_each_argument_and_the_result(name):
    item = (PUBLIC | RESULTS)[name]
    if not inspect.isclass(item):
        assert function_lacks(item, item.__doc__) == []
        return
    found = {name: class_lacks(item)}
    for title, function in members(item).items():
        member = getattr(item, title)
        # As in `help`, a method that has no docstring shows the one that it replaces.
        texts = (vars(base)[title].__doc__ for base in item.__mro__ if title in vars(base))
        text = next(filter(None, texts), None)
        found[title] = function_lacks(function, text, member is not function)
    assert {title: missing for title, missing in found.items() if missing} == {}
