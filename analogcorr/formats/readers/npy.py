"""NumPy's .npy arrays and .npz archives. Nothing is unpickled."""

import io
import math
import warnings
import zipfile
from tokenize import TokenError

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.formats.readers.named_arrays import array_table
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable, check_size, numeric_table


def is_npy(data: bytes) -> bool:
    """Whether the file starts as `numpy.save` writes."""
    return data.startswith(b"\x93NUMPY")


def _array(data: bytes) -> Array:
    """The array; for pickled objects, an empty one of their type."""
    stream, npy = io.BytesIO(data), np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # They concern the header's spelling.
            shape, fortran, dtype = read_header(stream)
        if min(shape, default=0) < 0:
            raise ValueError
    except (ValueError, SyntaxError, TypeError, TokenError):
        raise InputError("its .npy header is damaged or cut short; save it again") from None
    if dtype.hasobject or not dtype.itemsize or not math.prod(shape):
        return np.empty(0, dtype)
    if len(data) - stream.tell() < math.prod(shape) * dtype.itemsize:
        raise InputError(f"it is cut short of the shape {shape} that it declares; save it again")
    flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if fortran else "C")


def _fields(name: str, array: Array) -> dict[str, Array]:
    return {field: array[field] for field in array.dtype.names or ()} or {name: array}


def read_npy(data: bytes, single: bool = False) -> DataTable:
    """A real matrix, whose longer axis counts the rows, or an array with named fields.

    With `single`, a vector will do, and the numbers may be complex.
    """
    array = _array(data)
    if array.dtype.names or (single and array.size):
        return array_table(_fields("array", array), single)
    if array.dtype.kind not in "fiu" or array.ndim != 2 or min(array.shape) < 2:
        shape = "" if array.dtype.hasobject else f" with shape {array.shape}"
        raise InputError(
            f"it holds an array of {array.dtype.name}{shape}; "
            "save both channels as real numbers with shape (N, 2) or (2, N)"
        )
    rows, columns = max(array.shape), min(array.shape)
    check_size(rows, columns)
    values = (array if len(array) == rows else array.T).astype(float)
    return numeric_table((Heading(),) * columns, values)


def is_npz(archive: zipfile.ZipFile) -> bool:
    """Whether the archive holds what `numpy.savez` writes."""
    names = archive.namelist()
    return bool(names) and all(name.endswith(".npy") for name in names)


def read_npz(archive: zipfile.ZipFile, single: bool = False) -> DataTable:
    """A column for each array; with `single`, for each complex one too."""
    arrays: dict[str, Array] = {}
    for name in archive.namelist():
        try:
            data = archive.read(name)
        except Exception:  # A damaged archive can fail anywhere in zipfile or its decompressors.
            raise InputError(f"its array {name} is damaged; save it again") from None
        arrays |= _fields(name.removesuffix(".npy"), _array(data))
    return array_table(arrays, single)
