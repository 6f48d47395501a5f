"""The named arrays of a NumPy or MATLAB file as the columns of one table."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.formats.tables.headings import heading
from analogcorr.formats.tables.table import DataTable, check_size, numeric_table


def _simplest(array: Array) -> Array:
    """Without axes of length 1, and real if its imaginary part is only rounding error."""
    array = np.squeeze(array)
    if array.dtype.kind == "c" and np.abs(array.imag).max() <= 1e-12 * np.abs(array.real).max():
        return array.real
    return array


def array_table(arrays: Mapping[str, Array], with_complex: bool = False) -> DataTable:
    """A column for each vector and for each trace of a matrix. Lone numbers become marks.

    Complex arrays are left out with a note, unless `with_complex` is set.
    """
    squeezed = {name: _simplest(array) for name, array in arrays.items() if array.size}
    kinds = "fiubc" if with_complex else "fiub"
    usable = {name: a for name, a in squeezed.items() if a.dtype.kind in kinds and a.ndim <= 2}
    odd = [
        f"{name} ({'complex' if array.ndim <= 2 else f'shape {array.shape}'})"
        for name, array in squeezed.items()
        if name not in usable and array.dtype.kind in "fiuc" and array.size > 1
    ]
    lengths = {len(array) for array in usable.values() if array.ndim == 1}
    blocks, names = [], []
    for name, array in usable.items():
        if array.ndim == 1:
            blocks.append(array[:, None])
            names.append(name)
        elif array.ndim == 2:
            # The rows are along the axis that a vector shares, or else along the longer one.
            down, along = ((size in lengths, size) for size in array.shape)
            blocks.append(array if down >= along else array.T)
            check_size(*blocks[-1].shape)
            names += [f"{name} {number}" for number in range(1, blocks[-1].shape[1] + 1)]
    if not blocks:
        held = f", only {', '.join(odd[:10])}" if odd else ""
        raise InputError(
            f"it holds no array of real numbers{held}; save each signal as a plain real vector"
        )
    longest = max(map(len, blocks))
    check_size(longest, len(names))
    is_complex = any(block.dtype.kind == "c" for block in blocks)
    values = np.zeros((longest, len(names)), complex if is_complex else float)
    filled = np.zeros(values.shape, bool)
    start = 0
    for block in blocks:
        place = np.s_[: len(block), start : start + block.shape[1]]
        with np.errstate(invalid="ignore", over="ignore"):
            values[place], filled[place] = block, True
        start += block.shape[1]
    imaginary = values.imag if is_complex else None
    if is_complex:
        values = np.where(np.isfinite(values.imag), values.real, np.nan)
    table = numeric_table(tuple(map(heading, names)), values)
    notes = (f"only real vectors and matrices were read, not {', '.join(odd[:10])}",) if odd else ()
    table = replace(
        table, values=np.where(filled, values, np.nan), notes=notes, imaginary=imaginary
    )
    lone = {name: a for name, a in usable.items() if not a.ndim and a.dtype.kind != "c"}
    return table.marked({name: f"{float(a):.12g}" for name, a in lone.items()})
