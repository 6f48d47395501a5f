"""MATLAB's .mat files: up to version 7 through SciPy, and version 7.3, which is HDF5.

A damaged file can crash either library outright, so they run in a process of their own.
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
from analogcorr.formats.readers.named_arrays import array_table
from analogcorr.formats.tables.table import DataTable, check_size

_SECONDS = 120
_HEADER_BYTES = 128
_COMPRESSED = 15
# MATLAB's classes of variable that hold no plain numbers: an object of the old kind, text, a sparse
# matrix, a function handle, and an object such as a string, a table or an instrument.
_NOT_ARRAYS = (3, 4, 5, 16, 17, 18)


def is_matlab(data: bytes) -> bool:
    """Whether the file starts with MATLAB's header, or with a matrix of version 4."""
    if data.startswith(b"MATLAB ") and (b"MAT-file" in data[:40]):
        return True
    if data[124:128] in (b"\0\x01IM", b"\0\x02IM", b"\x01\0MI", b"\x02\0MI"):
        return True
    if len(data) < 24:
        return False
    kind, rows, columns, imaginary, length = struct.unpack("<5I", data[:20])
    name = data[20 : 20 + length]
    plausible = kind < 60 and kind % 10 < 3 and rows * columns > 0 and imaginary < 2
    return plausible and name.endswith(b"\0") and name[:-1].decode("latin-1").isidentifier()


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The arrays within structures and cells."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(f"{name}.{key}", inner)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for number, inner in enumerate(value if isinstance(value, list) else value.flat, start=1):
            yield from _leaves(f"{name}{{{number}}}", inner)
    elif isinstance(value, np.ndarray | int | float) and "Matlab" not in type(value).__name__:
        yield name, np.asarray(value)


def _without_objects(data: bytes) -> bytes:
    """A file of version 5 to 7 with only its arrays, cells and structures.

    SciPy cannot list the variables of a file in which one is an object.
    """
    order = {b"IM": "<", b"MI": ">"}.get(data[126:_HEADER_BYTES])
    if order is None or 0 in data[:4]:  # Version 4 has neither a header nor objects.
        return data
    kept, position = [data[:_HEADER_BYTES]], _HEADER_BYTES
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if not size:  # Padding.
            break
        element = start = data[position : position + 8 + size]
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(element[8:4096], 24)
        (flags,) = struct.unpack_from(f"{order}I", start, 16)
        if flags & 0xFF not in _NOT_ARRAYS or len(element) < 8 + size:
            kept.append(element)
        position += 8 + size
    return b"".join(kept)


def _classic(data: bytes) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    data = _without_objects(data)
    check_size(1, sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(data))))
    found = loadmat(io.BytesIO(data), simplify_cells=True)
    named = (item for item in found.items() if not item[0].startswith("__"))
    return dict(leaf for item in named for leaf in _leaves(*item))


def _is_hdf5(data: bytes) -> bool:
    """By its signature, since early files of version 7.3 call themselves 7.0 in their header."""
    return data[512:516] == b"\x89HDF"


def _hdf5(data: bytes) -> dict[str, Array]:
    import h5py

    found: dict[str, Array] = {}
    not_plain = {"MATLAB_empty", "MATLAB_object_decode", "MATLAB_sparse"}

    def take(name: str, item: Any) -> None:
        if not_plain & set(item.attrs) or item.attrs.get("MATLAB_class") in (b"char", "char"):
            return
        if isinstance(item, h5py.Group):
            take_members(f"{name}.", item)
        elif isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
            check_size(1, item.size + sum(array.size for array in found.values()))
            array = np.asarray(item).T
            if h5py.check_ref_dtype(item.dtype):  # A cell refers to each of its members.
                for number, reference in enumerate(array.flat, start=1):
                    take(f"{name}{{{number}}}", item.file[reference])
            elif array.dtype.names == ("real", "imag"):
                found[name] = array["real"] + 1j * array["imag"]
            else:
                found[name] = array

    def take_members(prefix: str, group: Any) -> None:
        for key in group:
            if not key.startswith("#") and isinstance(group.get(key, getlink=True), h5py.HardLink):
                take(prefix + key, group[key])

    with h5py.File(io.BytesIO(data), "r") as file:
        take_members("", file)
    return found


def read_matlab(data: bytes, single: bool = False) -> DataTable:
    """A column for each vector, within structures too; with `single`, for complex ones as well."""
    command = [sys.executable, "-P", "-m", __name__]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)}
    try:
        done = subprocess.run(command, input=data, env=env, capture_output=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        raise InputError(f"reading it took over {_SECONDS} s; save only what is needed") from None
    if done.returncode:
        raise InputError("it is a MATLAB file that is cut short or damaged; save it again")
    arrays = pickle.loads(done.stdout)
    if isinstance(arrays, InputError):
        raise arrays
    if not arrays:
        raise InputError(
            "it holds no plain MATLAB array; save the columns of a table or a timeseries as "
            "vectors, or export it with writetable"
        )
    return array_table(arrays, single)


def _serve() -> None:
    """The arrays of the file on standard input, or the error that it is too large."""
    data = sys.stdin.buffer.read()
    found: dict[str, Array] | InputError
    try:
        found = _hdf5(data) if _is_hdf5(data) else _classic(data)
        found = {name: array for name, array in found.items() if array.dtype.kind in "fiubc"}
    except InputError as error:
        found = error
    pickle.dump(found, sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
