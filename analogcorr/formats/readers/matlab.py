"""MATLAB's .mat files: up to version 7 through SciPy, and version 7.3, which is HDF5.

A damaged file can crash either library outright, so they run in a process of their own. That
process is this module, run as a script.
"""

import io
import math
import os
import pickle
import struct
import subprocess
import sys
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.formats.readers.named_arrays import named_arrays_table
from analogcorr.formats.tables.table import DataTable, check_size

_TIMEOUT_S = 120
# From version 5 on, a file has a header of this size. Each variable follows as one element, which
# opens with a tag of its type and its size.
_HEADER_BYTES = 128
_TAG_BYTES = 8
_COMPRESSED_ELEMENT = 15
# The header ends in the format's version and a mark of the byte order.
_VERSION_MARKS = (b"\0\x01IM", b"\0\x02IM", b"\x01\0MI", b"\x02\0MI")
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
# MATLAB's classes of variable that hold no plain numbers: an object of the old kind, text, a sparse
# matrix, a function handle, and an object such as a string, a table or an instrument.
_CLASSES_WITHOUT_NUMBERS = (3, 4, 5, 16, 17, 18)
# In version 7.3, these attributes mark a variable that holds no plain numbers.
_ATTRIBUTES_WITHOUT_NUMBERS = {"MATLAB_empty", "MATLAB_object_decode", "MATLAB_sparse"}


def _starts_with_version_4_matrix(data: bytes) -> bool:
    """Whether the data starts with five plausible integers and a name. Version 4 has no header."""
    if len(data) < 24:
        return False
    type_code, rows, columns, imaginary_flag, name_length = struct.unpack("<5I", data[:20])
    # The type code's tens give the precision, 0 to 5, and its units the kind of matrix, 0 to 2.
    if type_code >= 60 or type_code % 10 >= 3 or rows * columns == 0 or imaginary_flag > 1:
        return False
    name = data[20 : 20 + name_length]
    return name.endswith(b"\0") and name[:-1].decode("latin-1").isidentifier()


def is_matlab(data: bytes) -> bool:
    """Whether the file starts with MATLAB's header, or with a matrix of version 4."""
    if data.startswith(b"MATLAB ") and b"MAT-file" in data[:40]:
        return True
    return data[124:_HEADER_BYTES] in _VERSION_MARKS or _starts_with_version_4_matrix(data)


def _arrays_within(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """Each array in a variable that SciPy loaded, named as in MATLAB: `sweep.vin` or `runs{2}`."""
    if isinstance(value, dict):
        for field, member in value.items():
            yield from _arrays_within(f"{name}.{field}", member)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        members = value if isinstance(value, list) else value.flat
        for number, member in enumerate(members, start=1):
            yield from _arrays_within(f"{name}{{{number}}}", member)
    # SciPy's MatlabObject, MatlabFunction and MatlabOpaque are subclasses of ndarray.
    elif isinstance(value, np.ndarray | int | float) and "Matlab" not in type(value).__name__:
        yield name, np.asarray(value)


def _without_objects(data: bytes) -> bytes:
    """A file of version 5 to 7 with only its arrays, cells and structures.

    SciPy cannot list the variables of a file in which one is an object.
    """
    byte_order = _BYTE_ORDERS.get(data[126:_HEADER_BYTES])
    if byte_order is None or 0 in data[:4]:  # Version 4 has neither a header nor objects.
        return data
    kept, position = [data[:_HEADER_BYTES]], _HEADER_BYTES
    while position < len(data):
        element_type, size = struct.unpack_from(f"{byte_order}II", data, position)
        if not size:  # The rest is padding.
            break
        element = data[position : position + _TAG_BYTES + size]
        opening = element
        if element_type == _COMPRESSED_ELEMENT:
            opening = zlib.decompressobj().decompress(element[_TAG_BYTES:4096], 24)
        # The array's flags follow two tags, and their lowest byte is its class.
        (flags,) = struct.unpack_from(f"{byte_order}I", opening, 2 * _TAG_BYTES)
        is_cut_short = len(element) < _TAG_BYTES + size  # It is kept, for SciPy to refuse.
        if flags & 0xFF not in _CLASSES_WITHOUT_NUMBERS or is_cut_short:
            kept.append(element)
        position += _TAG_BYTES + size
    return b"".join(kept)


def _load_with_scipy(data: bytes) -> dict[str, Array]:
    """The arrays, by name, of a file of version 7 or earlier."""
    from scipy.io import loadmat, whosmat

    data = _without_objects(data)
    check_size(1, sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(data))))
    arrays: dict[str, Array] = {}
    for name, value in loadmat(io.BytesIO(data), simplify_cells=True).items():
        if not name.startswith("__"):
            arrays.update(_arrays_within(name, value))
    return arrays


def _is_hdf5(data: bytes) -> bool:
    """Whether HDF5's signature follows the header, which in early files of 7.3 claims to be 7.0."""
    return data[512:516] == b"\x89HDF"


def _load_with_h5py(data: bytes) -> dict[str, Array]:
    """The arrays, by name, of a file of version 7.3. Links to other files are not followed."""
    import h5py

    arrays: dict[str, Array] = {}

    def add_variable(name: str, item: Any) -> None:
        """Add an HDF5 item's arrays to `arrays`, with members named like `a.b` and `a{1}`.

        Text is skipped, and so is data that is kept in other files.
        """
        is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
        if is_text or _ATTRIBUTES_WITHOUT_NUMBERS & set(item.attrs):
            return
        if isinstance(item, h5py.Group):
            add_members(f"{name}.", item)
        elif isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
            check_size(1, item.size + sum(array.size for array in arrays.values()))
            array = np.asarray(item).T  # MATLAB stores its axes in the reverse order.
            if h5py.check_ref_dtype(item.dtype):  # A cell refers to each of its members.
                for number, reference in enumerate(array.flat, start=1):
                    add_variable(f"{name}{{{number}}}", item.file[reference])
            elif array.dtype.names == ("real", "imag"):
                arrays[name] = array["real"] + 1j * array["imag"]
            else:
                arrays[name] = array

    def add_members(prefix: str, group: Any) -> None:
        """Add each member of an HDF5 group as a variable, with `prefix` before its name."""
        for key in group:
            # MATLAB keeps its own data, such as the members of cells, under names like `#refs#`.
            if not key.startswith("#") and isinstance(group.get(key, getlink=True), h5py.HardLink):
                add_variable(prefix + key, group[key])

    with h5py.File(io.BytesIO(data), "r") as file:
        add_members("", file)
    return arrays


def read_matlab(data: bytes, *, one_signal: bool) -> DataTable:
    """A table with a column for each vector, including those within structures and cells.

    Complex vectors are read only with `one_signal`.
    """
    command = [sys.executable, "-P", "-m", __name__]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)}
    try:
        child = subprocess.run(
            command, input=data, env=env, capture_output=True, timeout=_TIMEOUT_S
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"reading it took over {_TIMEOUT_S} s; save only what is needed") from None
    if child.returncode:
        raise InputError("it is a MATLAB file that is cut short or damaged; save it again")
    arrays = pickle.loads(child.stdout)
    if isinstance(arrays, InputError):
        raise arrays
    if not arrays:
        raise InputError(
            "it holds no plain MATLAB array; save the columns of a table or a timeseries as "
            "vectors, or export it with writetable"
        )
    return named_arrays_table(arrays, allow_complex=one_signal)


def _main() -> None:
    """Read a file from standard input, and pickle its numeric arrays to standard output.

    If the file is too large, the error is pickled in their place.
    """
    data = sys.stdin.buffer.read()
    reply: dict[str, Array] | InputError
    try:
        arrays = _load_with_h5py(data) if _is_hdf5(data) else _load_with_scipy(data)
        reply = {name: array for name, array in arrays.items() if array.dtype.kind in "fiubc"}
    except InputError as error:
        reply = error
    pickle.dump(reply, sys.stdout.buffer)


if __name__ == "__main__":
    _main()
