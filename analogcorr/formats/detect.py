"""Which format a file is in, judged by its content and never by its name."""

from collections.abc import Iterator
from contextlib import contextmanager

from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike, decode
from analogcorr.formats.delimited import read_delimited, split_lines
from analogcorr.formats.easyexpert import is_easyexpert, read_easyexpert
from analogcorr.formats.ltspice import is_ltspice, read_ltspice
from analogcorr.formats.npy import is_npy, read_npy
from analogcorr.formats.raw import is_raw, read_raw
from analogcorr.formats.table import Table
from analogcorr.formats.vcsv import is_vcsv, read_vcsv
from analogcorr.formats.xlsx import is_xlsx, read_xlsx
from analogcorr.formats.xyce import is_xyce, read_xyce


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Start the message of every input error in the block with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_tables(data: bytes, decimal: str | None, sheet: str | int | None) -> list[Table]:
    """One table for each plot, step or record in the file."""
    if is_xlsx(data):
        return [read_xlsx(data, decimal, sheet)]
    if sheet is not None:
        raise InputError("it is no .xlsx workbook; leave out --sheet")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old .xls or a password-protected workbook; save it as CSV")
    if is_npy(data):
        return [read_npy(data)]
    if is_raw(data):
        return read_raw(data)
    lines = split_lines(decode(data, "it"))
    if not lines.texts:
        raise InputError("it is empty")
    if is_vcsv(lines):
        return [read_vcsv(lines, decimal)]
    if is_easyexpert(lines):
        return read_easyexpert(lines, decimal)
    if is_ltspice(lines):
        return read_ltspice(lines, decimal)
    if is_xyce(lines):
        return [read_xyce(lines, decimal)]
    return [read_delimited(lines, decimal)]
