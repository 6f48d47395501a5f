"""Values as bytes and back, exactly: the same types, shapes and bits.

A value is made of numbers, text, paths, arrays, the built-in containers, and the package's own
dataclasses and named tuples. Its bytes are one line of JSON, and then the data of its arrays. In
that line, anything but a plain number, text, a truth value or None is a list that starts with a
tag.

Unlike a pickle, the bytes cannot name anything to call, so they are safe in a shared folder. They
follow the code's classes with no migrations, so they suit a cache, and not a file that is kept.
"""

import importlib
import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analogcorr.common.caveats import Caveat
from analogcorr.common.units import NumberWithUnit

_PLAIN_TYPES = (type(None), bool, int, float, str)
_SEQUENCES = {"tuple": tuple, "list": list}
_SETS = {"set": set, "frozenset": frozenset}
# numpy's letters for arrays of truth values, integers, floats, complex numbers and text.
_ARRAY_KINDS = "biufcU"


class UnpackableError(TypeError):
    """A value holds something that bytes cannot stand for, such as a user's function."""


def qualified_name(definition: Any) -> str:
    """The `module:name` of a class or a function at the top level of one of the package's modules.

    Any other raises UnpackableError, since its name does not say what it does.
    """
    module, name = getattr(definition, "__module__", ""), getattr(definition, "__qualname__", "")
    if not _is_own_module(module or "") or not name.isidentifier():
        raise UnpackableError(repr(definition))
    return f"{module}:{name}"


def _is_own_module(name: str) -> bool:
    """Whether a module belongs to the package, and importing it runs no command."""
    return name.startswith("analogcorr.") and "__" not in name


def _is_named_tuple(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields")


class _Packer:
    """Turns a value into a tree that JSON can hold, and collects its arrays' bytes in `data`.

    `stand_in` is None for a value that will be unpacked; see `identity_of` for the other case.
    """

    def __init__(self, stand_in: Callable[[Any], Any] | None) -> None:
        self._stand_in = stand_in
        self.data = bytearray()

    def pack(self, value: Any) -> bytes:
        """The line of JSON for a value, and the data of its arrays."""
        return json.dumps(self._tree(value)).encode() + b"\n" + self.data

    def _tree(self, value: Any) -> Any:
        """A plain value itself, or else a list of a tag and the value's parts."""
        kind = type(value)
        if kind in _PLAIN_TYPES:
            return value
        if kind in _SEQUENCES.values():
            return [kind.__name__, *map(self._tree, value)]
        if kind is dict:
            return ["dict", *([self._tree(key), self._tree(item)] for key, item in value.items())]
        if kind in _SETS.values():
            return [kind.__name__, *map(self._tree, sorted(value, key=repr))]
        if kind is np.ndarray or isinstance(value, np.generic):
            return self._array_tree(value)
        if kind is Caveat:
            return ["caveat", value.code, str(value)]
        if kind is NumberWithUnit:
            return ["amount", float(value), value.unit]
        if isinstance(value, Path):
            return ["path", str(value)]
        if is_dataclass(kind):
            return ["dataclass", qualified_name(kind), self._field_trees(value)]
        if _is_named_tuple(kind):
            return ["named tuple", qualified_name(kind), *map(self._tree, value)]
        if self._stand_in:
            return ["stand-in", self._tree(self._stand_in(value))]
        raise UnpackableError(repr(kind))

    def _field_trees(self, instance: Any) -> dict[str, Any]:
        """The tree of each of a dataclass's fields, by name."""
        return {field.name: self._tree(getattr(instance, field.name)) for field in fields(instance)}

    def _array_tree(self, value: Any) -> list[Any]:
        """Add the bytes of an array or a numpy scalar to `data`, and say where they are."""
        if value.dtype.kind not in _ARRAY_KINDS:
            raise UnpackableError(repr(value.dtype))
        start = len(self.data)
        self.data += value.tobytes()
        tag = "array" if isinstance(value, np.ndarray) else "scalar"
        return [tag, value.dtype.str, value.shape, start, len(self.data)]


def pack(value: Any) -> bytes:
    """The bytes from which `unpack` restores a value. Raises UnpackableError if there are none."""
    return _Packer(None).pack(value)


def identity_of(value: Any, stand_in: Callable[[Any], Any]) -> bytes:
    """Bytes that are the same only for values that are, to be hashed and never unpacked.

    `stand_in` gets each object of a type that `pack` does not know, and returns a value that
    identifies it or raises UnpackableError.
    """
    return _Packer(stand_in).pack(value)


def _own_class(name: str, is_allowed: Callable[[Any], bool]) -> Any:
    """The package's class with this `qualified_name`, if it passes the test `is_allowed`."""
    module, _, attribute = name.partition(":")
    if _is_own_module(module):
        kind = getattr(importlib.import_module(module), attribute)
        if isinstance(kind, type) and is_allowed(kind) and qualified_name(kind) == name:
            return kind
    raise ValueError(f"{name} is no class of stored values")


def _value_of(tree: Any, data: bytes) -> Any:
    """The value that a `_Packer` made this tree and this data from."""
    match tree:
        case ["tuple" | "list" as tag, *items]:
            return _SEQUENCES[tag](_value_of(item, data) for item in items)
        case ["set" | "frozenset" as tag, *items]:
            return _SETS[tag](_value_of(item, data) for item in items)
        case ["dict", *pairs]:
            return {_value_of(key, data): _value_of(item, data) for key, item in pairs}
        case ["array" | "scalar" as tag, dtype, shape, start, end]:
            array = np.frombuffer(data[start:end], dtype).reshape(shape).copy()
            return array if tag == "array" else array[()]
        case ["caveat", code, text]:
            return Caveat(code, text)
        case ["amount", number, unit]:
            return NumberWithUnit.of(number, unit)
        case ["path", text]:
            return Path(text)
        case ["named tuple", name, *items]:
            return _own_class(name, _is_named_tuple)(*(_value_of(item, data) for item in items))
        case ["dataclass", name, trees]:
            # The fields are set as they were, so no `__post_init__` may work on them again.
            instance = object.__new__(_own_class(name, is_dataclass))
            for field in fields(instance):
                object.__setattr__(instance, field.name, _value_of(trees[field.name], data))
            return instance
        case list() | dict():
            raise ValueError("unknown tag")
    return tree


def unpack(content: bytes) -> Any:
    """The value that `pack` turned into `content`. Raises ValueError for any other bytes."""
    line, _, data = content.partition(b"\n")
    try:
        return _value_of(json.loads(line), data)
    except (TypeError, KeyError, AttributeError, ImportError, RecursionError) as error:
        raise ValueError(f"not a packed value: {error}") from None
