"""What a kernel's annotations say, and the check of its arguments against them.

Machine code checks no index. So every array is annotated with its shape, as in
`Annotated[Array, "2 cases levels"]`, and all axes of one name must be equally long. `"out"` after
the shape marks an array that the kernel writes. An argument may also be an int, a float, or a
NamedTuple of such things. An axis such as `.nodes` belongs to its NamedTuple alone, so that a
kernel can take two of different sizes, and is known elsewhere as `argument.nodes`.

An axis whose name is in capitals is *constant*: the kernel is compiled once for each length that it
has. That suits a short innermost loop, which can then be unrolled.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Any, NamedTuple, TypeAlias, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

# An array of indices. They are unsigned, which spares the machine code a test for negative ones.
Indices: TypeAlias = NDArray[np.uint32]
Shape: TypeAlias = tuple[int, ...]
# The name and the length of each constant axis.
Constants: TypeAlias = tuple[tuple[str, int], ...]


class PackedCall(NamedTuple):
    """The words for one call of a kernel, and the lengths of its constant axes.

    arrays: those that the words point to, which must outlive the call.
    """

    words: bytes
    constants: Constants
    arrays: list[Any]


@dataclass(frozen=True)
class Leaf:
    """One array or number among a kernel's arguments.

    path: the argument's name, followed by the field's if it is in a NamedTuple, as in `axis.scale`.
    dtype: numpy's name for the type of its numbers.
    shape: for each axis its length, or else its name. None for a number.
    is_written: whether the kernel writes to it.
    """

    path: str
    dtype: str
    shape: tuple[int | str, ...] | None = None
    is_written: bool = False


def _length_or_name(axis: str, owner: str) -> int | str:
    """An axis's fixed length, or its full name. `owner` is the path of the array's NamedTuple."""
    if axis.isdigit():
        return int(axis)
    return owner + axis if axis.startswith(".") else axis


def _leaves(path: str, annotation: Any) -> Iterator[Leaf]:
    """Yield the arrays and numbers that make up an argument with this annotation."""
    if annotation in (int, float):
        yield Leaf(path, np.dtype(annotation).name)
    elif get_origin(annotation) is Annotated:
        array_type, axes, *marks = get_args(annotation)
        owner, _, _ = path.rpartition(".")
        shape = tuple(_length_or_name(axis, owner) for axis in axes.split())
        dtype = "uint32" if array_type == Indices else "float64"
        yield Leaf(path, dtype, shape, is_written="out" in marks)
    else:
        for field, of_field in get_type_hints(annotation, include_extras=True).items():
            yield from _leaves(f"{path}.{field}", of_field)


def _fits(shape: Shape, expected: tuple[int | str, ...], lengths: dict[str, int]) -> bool:
    """Whether an array's shape fits a leaf's. An axis that is not yet in `lengths` is added to
    it."""
    if len(shape) != len(expected):
        return False
    for axis, length in zip(expected, shape, strict=True):
        expected_length = axis if isinstance(axis, int) else lengths.setdefault(axis, length)
        if length != expected_length:
            return False
    return True


class Signature:
    """The arguments of a kernel, laid out as the words of eight bytes that its machine code takes.

    There is a word for each of `leaves`, which for an array is its address, and then one for the
    length of each of `axes`.

    annotations: by the name of each argument.
    leaves: all the arrays and numbers, in order.
    axes: the names of the axes whose lengths may change from call to call.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self._name = function.__name__
        self.annotations = get_type_hints(function, include_extras=True)
        self.annotations.pop("return", None)
        self.leaves: list[Leaf] = []
        # For each leaf, the position of its argument and what takes it from that, if anything.
        self._sources: list[tuple[int, Callable[[Any], Any] | None]] = []
        for position, (name, annotation) in enumerate(self.annotations.items()):
            for leaf in _leaves(name, annotation):
                _, _, fields = leaf.path.partition(".")
                self.leaves.append(leaf)
                self._sources.append((position, attrgetter(fields) if fields else None))
        all_axes = (axis for leaf in self.leaves for axis in leaf.shape or ())
        self.axes = list(dict.fromkeys(axis for axis in all_axes if isinstance(axis, str)))
        is_float = (leaf.shape is None and leaf.dtype == "float64" for leaf in self.leaves)
        formats = "".join("d" if float_leaf else "q" for float_leaf in is_float)
        self._words = struct.Struct(formats + "q" * len(self.axes))
        self._checked_lengths = lru_cache(maxsize=64)(self._lengths_for)

    def _lengths_for(self, shapes: tuple[Shape, ...]) -> tuple[list[int], Constants]:
        """The length of each of `axes`, and then the constant ones by name, if the arrays among the
        leaves have these shapes. Shapes that do not fit together raise ValueError."""
        lengths: dict[str, int] = {}
        expected_shapes = {leaf.path: leaf.shape for leaf in self.leaves if leaf.shape is not None}
        for (path, expected), shape in zip(expected_shapes.items(), shapes, strict=True):
            if not _fits(shape, expected, lengths):
                raise ValueError(
                    f"{self._name} needs {path} in the shape {expected}, where {lengths}, but it "
                    f"has the shape {shape}"
                )
        constants = tuple((axis, lengths[axis]) for axis in self.axes if axis.isupper())
        return [lengths[axis] for axis in self.axes], constants

    def pack(self, arguments: Sequence[Any]) -> PackedCall:
        """Check the arguments of a call, and lay them out as words.

        An array that is only read is copied if its type or its layout does not suit. A wrong shape,
        or an array that cannot be written in place, raises ValueError.
        """
        values, arrays = [], []
        for leaf, (position, take_field) in zip(self.leaves, self._sources, strict=True):
            given = take_field(arguments[position]) if take_field else arguments[position]
            if leaf.shape is None:
                values.append(given)
                continue
            array = np.ascontiguousarray(given, leaf.dtype)
            if leaf.is_written and (array is not given or not array.flags.writeable):
                raise ValueError(f"{self._name} cannot write to {leaf.path} in place")
            arrays.append(array)
            values.append(array.ctypes.data)
        lengths, constants = self._checked_lengths(tuple(array.shape for array in arrays))
        return PackedCall(self._words.pack(*values, *lengths), constants, arrays)
