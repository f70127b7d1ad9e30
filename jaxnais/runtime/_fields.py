"""Users' modules as pytrees: arrays and floats are the leaves, and all else is static.

Fields are read when an instance is flattened, not when its class is made, since cloudpickle makes
an empty class and fills it afterwards.
"""

import copy
import dataclasses
from collections.abc import Hashable, Iterable, Sequence

import equinox as eqx
import jax
from jax.tree_util import GetAttrKey, PyTreeDef

# The key, in a field's metadata, of its declaration as a parameter.
PARAMETER = "jaxnais"
# Where an instance keeps the parts that it was built from. `jax.tree.map` may put anything in the
# place of an array, such as a flag or an axis, and that must stay a leaf.
REMEMBERED = "_jaxnais_parts"


class Same:
    """Any object as a key, equal only to itself."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other.value is self.value


def _key(value: object) -> Hashable:
    if isinstance(value, tuple | list):
        return type(value), *map(_key, value)
    if isinstance(value, dict):
        return type(value), *map(_key, value.items())
    if isinstance(value, float):
        return float, value.hex()
    try:
        hash(value)
    except TypeError:
        return Same(value)
    return type(value), value


class Static:
    """Values in a tree's structure. They need no hash, and 1, 1.0 and True differ."""

    def __init__(self, *values: object) -> None:
        # A list or a dictionary might change after its key is taken.
        self.values = tuple(copy.copy(x) if type(x) in (list, dict) else x for x in values)
        self._key = _key(values)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Static) and self._key == other._key

    def __repr__(self) -> str:
        return f"Static{self.values!r}"

    def __reduce__(self) -> tuple:
        return Static, self.values


@jax.tree_util.register_pytree_node_class
class _Mixed:
    """The value of a field, only some of whose leaves are arrays. `rest` has None for those."""

    def __init__(self, arrays: Iterable[object], structure: PyTreeDef, rest: Static) -> None:
        self.arrays, self.structure, self.rest = tuple(arrays), structure, rest

    def tree_flatten(self) -> tuple[tuple, tuple[PyTreeDef, Static]]:
        return self.arrays, (self.structure, self.rest)

    @classmethod
    def tree_unflatten(cls, fixed: tuple[PyTreeDef, Static], arrays: Iterable[object]) -> "_Mixed":
        return cls(arrays, *fixed)

    def joined(self) -> object:
        arrays = iter(self.arrays)
        leaves = [next(arrays) if x is None else x for x in self.rest.values]
        return jax.tree.unflatten(self.structure, leaves)


def _loses_fields(node: object) -> bool:
    """Whether this is a plain Equinox module whose class cloudpickle rebuilt. It is kept whole."""
    if not isinstance(node, eqx.Module):
        return False
    leaves, structure = jax.tree.flatten(node, is_leaf=lambda x: x is not node)
    return not vars(jax.tree.unflatten(structure, leaves)).keys() >= {
        field.name for field in dataclasses.fields(node)
    }


def _child(value: object, floats: bool) -> object:
    leaves, structure = jax.tree.flatten(value, is_leaf=_loses_fields)
    moves = [
        eqx.is_array(x) or isinstance(x, jax.ShapeDtypeStruct) or (floats and type(x) is float)
        for x in leaves
    ]
    if all(moves):
        return value
    pairs = list(zip(leaves, moves, strict=True))
    rest = Static(*(None if moving else x for x, moving in pairs))
    return _Mixed((x for x, moving in pairs if moving), structure, rest)


def _names(kind: type, static: bool) -> list[str]:
    return [f.name for f in dataclasses.fields(kind) if bool(f.metadata.get("static")) == static]


def flatten(module: eqx.Module, floats: bool = True) -> tuple[Sequence[object], Static]:
    """A child for each field that is not declared static, and the values of those that are."""
    values = vars(module)
    if REMEMBERED in values:
        return values[REMEMBERED]
    children, fixed = [], []
    for field in dataclasses.fields(module):
        value = getattr(module, field.name, None)
        if field.metadata.get("static"):
            fixed.append(value)
        else:
            children.append(value if PARAMETER in field.metadata else _child(value, floats))
    return children, Static(*fixed)


def flatten_with_keys(module: eqx.Module) -> tuple[list[tuple[GetAttrKey, object]], Static]:
    """`flatten`, with the name of each child."""
    children, fixed = flatten(module)
    return list(zip(map(GetAttrKey, _names(type(module), False)), children, strict=True)), fixed


def unflatten(kind: type[eqx.Module], fixed: Static, children: Iterable[object]) -> eqx.Module:
    """The inverse of `flatten`."""
    module = object.__new__(kind)
    values, children = vars(module), tuple(children)
    values.update(zip(_names(kind, True), fixed.values, strict=True))
    for name, child in zip(_names(kind, False), children, strict=True):
        values[name] = child.joined() if isinstance(child, _Mixed) else child
    values[REMEMBERED] = children, fixed
    return module
