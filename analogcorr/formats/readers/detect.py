"""Which format a file is in, judged by its content."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from analogcorr.common.errors import InputError
from analogcorr.common.files import BinaryError, PathLike, decode_noting
from analogcorr.formats.readers import foreign
from analogcorr.formats.readers.complex_text import is_complex_text, read_complex_text
from analogcorr.formats.readers.delimited import Lines, read_delimited, split_lines
from analogcorr.formats.readers.easyexpert import is_easyexpert, read_easyexpert
from analogcorr.formats.readers.matlab import is_matlab, read_matlab
from analogcorr.formats.readers.mdm import is_mdm, read_mdm
from analogcorr.formats.readers.npy import is_npy, is_npz, read_npy, read_npz
from analogcorr.formats.readers.simulators.hspice import is_hspice, read_hspice
from analogcorr.formats.readers.simulators.ltspice import is_ltspice, read_ltspice
from analogcorr.formats.readers.simulators.printed import is_printed, read_printed
from analogcorr.formats.readers.simulators.psf import is_psf, read_psf
from analogcorr.formats.readers.simulators.raw import is_raw, read_raw
from analogcorr.formats.readers.simulators.vcsv import is_vcsv, read_vcsv
from analogcorr.formats.readers.simulators.xyce import is_xyce, read_xyce
from analogcorr.formats.readers.wav import is_wav, read_wav
from analogcorr.formats.readers.workbooks import is_xls, is_xlsx, read_workbook
from analogcorr.formats.tables.sweeps import MIN_POINTS
from analogcorr.formats.tables.table import DataTable

MAX_UNPACKED_BYTES = 256 * 2**20


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Start the message of every input error in the block with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _archive(data: bytes) -> zipfile.ZipFile | None:
    if not data.startswith(b"PK\x03\x04"):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(
            "it is a workbook or an archive that is cut short or damaged; save it again"
        ) from None
    if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to {size / 2**20:,.0f} MiB and the limit is "
            f"{MAX_UNPACKED_BYTES / 2**20:,.0f} MiB; save the columns that are needed as CSV"
        )
    if not (is_xlsx(archive) or is_npz(archive)):
        raise foreign.other_archive(archive)
    return archive


def _text_tables(lines: Lines, decimal: str | None, single: bool) -> list[DataTable]:
    if not lines.texts:
        raise InputError("it is empty")
    if is_vcsv(lines):
        return [read_vcsv(lines, decimal)]
    if is_mdm(lines):
        return read_mdm(lines, decimal)
    if is_psf(lines):
        return [read_psf(lines)]
    if is_easyexpert(lines):
        return read_easyexpert(lines, decimal)
    if is_ltspice(lines):
        return read_ltspice(lines, decimal)
    if is_hspice(lines):
        return read_hspice(lines)
    if is_printed(lines):
        return read_printed(lines)
    foreign.refuse_text(lines.texts, failed=False)
    if single and is_complex_text(lines):
        return [read_complex_text(lines, decimal)]
    if is_xyce(lines):
        return [read_xyce(lines, decimal)]
    try:
        table = read_delimited(lines, decimal, single)
    except InputError:
        foreign.refuse_text(lines.texts, failed=True)
        raise
    if table.words or len(table.rows) < MIN_POINTS:
        foreign.refuse_text(lines.texts, failed=True)
    return [table]


def _tables(
    data: bytes, decimal: str | None, sheet: str | int | None, path: PathLike, single: bool
) -> list[DataTable]:
    archive = _archive(data)
    if is_xls(data) or (archive and is_xlsx(archive)):
        return [read_workbook(data, decimal, sheet, single)]
    foreign.refuse_known(data)
    if sheet is not None:
        raise InputError("it is no .xlsx or .xls workbook; leave out --sheet")
    if archive:
        return [read_npz(archive, single)]
    if is_npy(data):
        return [read_npy(data, single)]
    if is_matlab(data):
        return [read_matlab(data, single)]
    if is_wav(data):
        return [read_wav(data)]
    if is_raw(data):
        return read_raw(data)
    try:
        text, caveat = decode_noting(data, "it")
    except BinaryError:
        raise foreign.unknown_binary(path) from None
    tables = _text_tables(split_lines(text), decimal, single)
    if caveat and not all(head.text.isascii() for table in tables for head in table.headings):
        caveat = caveat.replace("it is", "the file is", 1)
        return [replace(table, notes=(*table.notes, caveat)) for table in tables]
    return tables


def read_tables(
    data: bytes, decimal: str | None, sheet: str | int | None, path: PathLike, single: bool = False
) -> list[DataTable]:
    """One table for each block of the file. Its `path` serves only to name what is not read.
    With `single`, one column of numbers will do, and they may be complex."""
    tables = _tables(data, decimal, sheet, path, single)
    return [table.marked({"block": number}) for number, table in enumerate(tables, start=1)]
