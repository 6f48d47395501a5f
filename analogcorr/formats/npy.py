"""NumPy's .npy arrays."""

import io
import math
from tokenize import TokenError

import numpy as np

from analogcorr.common.errors import InputError
from analogcorr.formats.headings import Heading
from analogcorr.formats.table import Table, check_size, numeric_table


def is_npy(data: bytes) -> bool:
    """Whether the file starts as `numpy.save` writes."""
    return data.startswith(b"\x93NUMPY")


def read_npy(data: bytes) -> Table:
    """A real two-dimensional array, whose longer axis counts the rows. Nothing is unpickled."""
    stream, npy = io.BytesIO(data), np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
    except (ValueError, SyntaxError, TokenError):
        raise InputError("its .npy header is damaged or cut short; save it again") from None
    if dtype.kind not in "fiu" or len(shape) != 2 or min(shape) < 2:
        raise InputError(
            f"it holds an array of {dtype.name} with shape {shape}; "
            "save real numbers with shape (N, 2) or (2, N)"
        )
    check_size(max(shape), min(shape))
    if len(data) - stream.tell() < math.prod(shape) * dtype.itemsize:
        raise InputError(f"it is cut short of the shape {shape} that it declares; save it again")
    flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    values = flat.reshape(shape, order="F" if fortran else "C").astype(float)
    return numeric_table((Heading(),) * min(shape), values if shape[0] >= shape[1] else values.T)
