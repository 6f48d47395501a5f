"""NumPy's .npy arrays and .npz archives. Nothing is unpickled."""

import io
import math
import warnings
import zipfile
from tokenize import TokenError

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.formats.readers.named_arrays import named_arrays_table
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable, check_size, numeric_table

_DAMAGED_HEADER = "its .npy header is damaged or cut short; save it again"


def is_npy(data: bytes) -> bool:
    """Whether the file starts with the signature that `numpy.save` writes."""
    return data.startswith(b"\x93NUMPY")


def _parse_array(data: bytes) -> Array:
    """The array in the contents of a .npy file. Pickled objects give an empty one of their type."""
    stream = io.BytesIO(data)
    try:
        if np.lib.format.read_magic(stream) == (1, 0):
            read_header = np.lib.format.read_array_header_1_0
        else:
            read_header = np.lib.format.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # They concern the header's spelling.
            shape, is_fortran_order, dtype = read_header(stream)
    except (ValueError, SyntaxError, TypeError, TokenError):
        raise InputError(_DAMAGED_HEADER) from None
    if min(shape, default=0) < 0:
        raise InputError(_DAMAGED_HEADER)
    count, header_bytes = math.prod(shape), stream.tell()
    if dtype.hasobject or not dtype.itemsize or not count:
        return np.empty(0, dtype)
    if len(data) - header_bytes < count * dtype.itemsize:
        raise InputError(f"it is cut short of the shape {shape} that it declares; save it again")
    flat = np.frombuffer(data, dtype, count, header_bytes)
    return flat.reshape(shape, order="F" if is_fortran_order else "C")


def _split_fields(name: str, array: Array) -> dict[str, Array]:
    """Each field of a structured array by its own name, or else the array itself by `name`."""
    if array.dtype.names:
        return {field: array[field] for field in array.dtype.names}
    return {name: array}


def read_npy(data: bytes, *, one_signal: bool) -> DataTable:
    """The table of a real matrix, whose longer axis counts the rows, or of a structured array.

    With `one_signal`, a vector will do, and the numbers may be complex.
    """
    array = _parse_array(data)
    if array.dtype.names or (one_signal and array.size):
        return named_arrays_table(_split_fields("array", array), allow_complex=one_signal)
    if array.dtype.kind not in "fiu" or array.ndim != 2 or min(array.shape) < 2:
        with_shape = "" if array.dtype.hasobject else f" with shape {array.shape}"
        raise InputError(
            f"it holds an array of {array.dtype.name}{with_shape}; "
            "save both channels as real numbers with shape (N, 2) or (2, N)"
        )
    row_count, column_count = max(array.shape), min(array.shape)
    check_size(row_count, column_count)
    if len(array) != row_count:
        array = array.T
    return numeric_table((Heading(),) * column_count, array.astype(float))


def is_npz(archive: zipfile.ZipFile) -> bool:
    """Whether the archive holds only .npy files, as `numpy.savez` writes."""
    names = archive.namelist()
    return bool(names) and all(name.endswith(".npy") for name in names)


def read_npz(archive: zipfile.ZipFile, *, one_signal: bool) -> DataTable:
    """A table with the columns of every array. Complex arrays are read only with `one_signal`."""
    arrays: dict[str, Array] = {}
    for name in archive.namelist():
        try:
            data = archive.read(name)
        except Exception:  # A damaged archive can fail anywhere in zipfile or its decompressors.
            raise InputError(f"its array {name} is damaged; save it again") from None
        arrays |= _split_fields(name.removesuffix(".npy"), _parse_array(data))
    return named_arrays_table(arrays, allow_complex=one_signal)
