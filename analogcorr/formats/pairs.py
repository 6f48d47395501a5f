"""Two columns of a user's numbers, from a file or from arrays."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, refuse_options
from analogcorr.common.files import PathLike
from analogcorr.common.text import count_noun
from analogcorr.formats.samples import read_samples

# The path of a file, an array of shape (N, 2) or (2, N), or two arrays of shape (N,).
Pairs: TypeAlias = PathLike | ArrayLike | tuple[ArrayLike, ArrayLike]


def path_of(data: object) -> str:
    """`data` as text if it is a path, and "" if it is anything else, such as an array."""
    return os.fspath(data) if isinstance(data, str | os.PathLike) else ""


def as_finite_array(values: Any, name: str) -> Array:
    """`values` as an array of floats. It is an error unless all are finite real numbers.

    A masked value counts as NaN. `name` is what the message calls the values.
    """
    not_real = InputError(f"{name} must be an array of real numbers")
    try:
        is_complex = np.iscomplexobj(values)
        if not is_complex:
            array: Array = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise not_real from None
    if is_complex:
        raise not_real
    bad_indices = np.flatnonzero(~np.isfinite(array))
    if bad_indices.size:
        raise InputError(
            f"{name} holds {count_noun(bad_indices.size, 'NaN or infinite value')}, the first at "
            f"index {bad_indices[0]}; remove them"
        )
    return np.asarray(array)


def _as_two_rows(data: Any, names: tuple[str, str]) -> Array:
    """An array of shape (2, N), from anything that makes one of shape (N, 2) or (2, N)."""
    try:
        array: Array = np.asanyarray(data)
    except ValueError:
        raise InputError("the rows of the data differ in length; give two values each") from None
    if array.ndim != 2 or 2 not in array.shape:
        raise InputError(
            f"the data has shape {array.shape}; give a path, an (N, 2) array or a pair "
            f"({names[0]}, {names[1]})"
        )
    return array.T if array.shape[1] == 2 else array


def read_pairs(
    data: Any, names: tuple[str, str], notes: list[Caveat] | None = None, **file_options: Any
) -> tuple[Array, Array]:
    """Two arrays of shape (N,), from a path, an (N, 2) or (2, N) array, or a pair of arrays.

    `names` are what messages call the two. `file_options` are the keywords of `read_samples`, and
    are refused for arrays. A file's caveats are added to `notes`.
    """
    if path_of(data):
        return read_samples(data, notes=notes, **file_options)
    refuse_options(
        file_options, file_options, "the data is not a file, and should hold just two columns"
    )
    is_pair = isinstance(data, tuple | list) and len(data) == 2
    first, second = data if is_pair else _as_two_rows(data, names)
    first, second = as_finite_array(first, names[0]), as_finite_array(second, names[1])
    if first.ndim != 1 or first.shape != second.shape:
        raise InputError(
            f"{names[0]} has shape {first.shape} and {names[1]} has shape {second.shape}; give "
            "two columns of equal length"
        )
    return first, second
