"""The named arrays of a NumPy or MATLAB file as the columns of one table."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.formats.tables.headings import parse_heading
from analogcorr.formats.tables.table import DataTable, check_size, numeric_table


def _simplify(array: Array) -> Array:
    """The array without axes of length 1, and real if its imaginary part is only rounding error."""
    array = np.squeeze(array)
    if array.dtype.kind == "c" and np.abs(array.imag).max() <= 1e-12 * np.abs(array.real).max():
        return array.real
    return array


def _column_blocks(arrays: Mapping[str, Array]) -> tuple[list[Array], list[str]]:
    """Each vector and matrix with shape (rows, columns), and a name for each of all the columns."""
    vector_lengths = {len(array) for array in arrays.values() if array.ndim == 1}
    blocks, names = [], []
    for name, array in arrays.items():
        if array.ndim == 1:
            blocks.append(array[:, None])
            names.append(name)
        elif array.ndim == 2:
            # The rows are along the axis whose length a vector shares, or else along the longer.
            row_count = max(array.shape, key=lambda length: (length in vector_lengths, length))
            block = array if len(array) == row_count else array.T
            check_size(*block.shape)
            blocks.append(block)
            names += [f"{name} {number}" for number in range(1, block.shape[1] + 1)]
    return blocks, names


def _side_by_side(blocks: list[Array], names: list[str]) -> DataTable:
    """One table of blocks of columns, in which the shorter blocks end in blanks."""
    row_count = max(map(len, blocks))
    check_size(row_count, len(names))
    is_complex = any(block.dtype.kind == "c" for block in blocks)
    values = np.zeros((row_count, len(names)), complex if is_complex else float)
    is_filled = np.zeros(values.shape, bool)
    first_column = 0
    for block in blocks:
        region = np.s_[: len(block), first_column : first_column + block.shape[1]]
        with np.errstate(invalid="ignore", over="ignore"):
            values[region] = block
        is_filled[region] = True
        first_column += block.shape[1]
    imaginary = None
    if is_complex:
        imaginary = values.imag
        values = np.where(np.isfinite(imaginary), values.real, np.nan)
    # The blanks are put in afterwards, since `numeric_table` takes every NaN for a faulty value.
    table = numeric_table(tuple(map(parse_heading, names)), values)
    return replace(table, values=np.where(is_filled, values, np.nan), imaginary=imaginary)


def named_arrays_table(arrays: Mapping[str, Array], *, allow_complex: bool) -> DataTable:
    """A table with a column for each vector, and for each trace of a matrix.

    A lone real number becomes an annotation. Arrays of more than two axes are left out with a
    caveat, and so are complex ones unless `allow_complex` is set.
    """
    usable_kinds = "fiubc" if allow_complex else "fiub"
    usable: dict[str, Array] = {}
    left_out = []
    for name, array in arrays.items():
        if not array.size:
            continue
        array = _simplify(array)
        if array.dtype.kind in usable_kinds and array.ndim <= 2:
            usable[name] = array
        elif array.dtype.kind in "fiuc" and array.size > 1:
            reason = "complex" if array.ndim <= 2 else f"shape {array.shape}"
            left_out.append(f"{name} ({reason})")
    left_out_names = ", ".join(left_out[:10])

    blocks, names = _column_blocks(usable)
    if not blocks:
        only = f", only {left_out_names}" if left_out else ""
        raise InputError(
            f"it holds no array of real numbers{only}; save each signal as a plain real vector"
        )
    table = _side_by_side(blocks, names)
    if left_out:
        note = f"only real vectors and matrices were read, not {left_out_names}"
        table = table.with_note(Caveat("arrays-skipped", note))
    lone_numbers = {
        name: f"{float(array):.12g}"
        for name, array in usable.items()
        if array.ndim == 0 and array.dtype.kind != "c"
    }
    return table.with_annotations(lone_numbers)
