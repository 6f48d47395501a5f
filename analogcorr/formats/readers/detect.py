"""Telling a file's format from its content, and passing it to the reader of that format."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from analogcorr.common.errors import InputError
from analogcorr.common.files import BinaryError, PathLike, decode_with_caveat
from analogcorr.common.spelling import option
from analogcorr.formats.readers import foreign
from analogcorr.formats.readers.complex_text import is_complex_text, read_complex_text
from analogcorr.formats.readers.delimited import TextLines, read_delimited, split_lines
from analogcorr.formats.readers.easyexpert import is_easyexpert, read_easyexpert
from analogcorr.formats.readers.matlab import is_matlab, read_matlab
from analogcorr.formats.readers.mdm import is_mdm, read_mdm
from analogcorr.formats.readers.npy import is_npy, is_npz, read_npy, read_npz
from analogcorr.formats.readers.simulators.hspice import is_hspice, read_hspice
from analogcorr.formats.readers.simulators.ltspice import is_ltspice, read_ltspice
from analogcorr.formats.readers.simulators.ngspice_print import is_ngspice_print, read_ngspice_print
from analogcorr.formats.readers.simulators.psf import is_psf, read_psf
from analogcorr.formats.readers.simulators.raw import is_spice_raw, read_spice_raw
from analogcorr.formats.readers.simulators.vcsv import is_vcsv, read_vcsv
from analogcorr.formats.readers.simulators.xyce import is_xyce, read_xyce
from analogcorr.formats.readers.wav import is_wav, read_wav
from analogcorr.formats.readers.workbooks import is_xls, is_xlsx, read_workbook
from analogcorr.formats.tables.sweeps import MIN_POINTS
from analogcorr.formats.tables.table import DataTable

MAX_UNPACKED_BYTES = 256 * 2**20


@contextmanager
def prefix_errors(path: PathLike) -> Iterator[None]:
    """Start the message of every `InputError` in the block with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _open_archive(data: bytes) -> zipfile.ZipFile | None:
    """The zip archive of a workbook or of NumPy's arrays, or None if the data is no archive.

    Any other archive is an error, and so is one that is damaged or too large.
    """
    if not data.startswith(b"PK\x03\x04"):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(
            "it is a workbook or an archive that is cut short or damaged; save it again"
        ) from None
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to {unpacked_bytes / 2**20:,.0f} MiB and the limit is "
            f"{MAX_UNPACKED_BYTES / 2**20:,.0f} MiB; save the columns that are needed as CSV"
        )
    if not (is_xlsx(archive) or is_npz(archive)):
        raise foreign.other_archive_error(archive)
    return archive


def _read_lines(lines: TextLines, decimal: str | None, *, one_signal: bool) -> list[DataTable]:
    """The tables in some text, in the format of a known tool or else as plain delimited text."""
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
    if is_ngspice_print(lines):
        return read_ngspice_print(lines)
    foreign.refuse_other_text_format(lines.texts)
    if one_signal and is_complex_text(lines):
        return [read_complex_text(lines, decimal)]
    if is_xyce(lines):
        return [read_xyce(lines, decimal)]
    try:
        table = read_delimited(lines, decimal, one_signal=one_signal)
    except InputError:
        foreign.refuse_log_or_netlist(lines.texts)
        raise
    # The stray numbers of a log or a netlist can pass for a poor table.
    if table.cell_texts or len(table.row_numbers) < MIN_POINTS:
        foreign.refuse_log_or_netlist(lines.texts)
    return [table]


def _read_text(
    data: bytes, path: PathLike, decimal: str | None, *, one_signal: bool
) -> list[DataTable]:
    """The tables in text of any encoding, with a caveat if a guessed encoding affects a heading."""
    try:
        text, encoding_note = decode_with_caveat(data, "it")
    except BinaryError:
        raise foreign.unknown_binary_error(path) from None
    tables = _read_lines(split_lines(text), decimal, one_signal=one_signal)
    headings = (heading for table in tables for heading in table.headings)
    if not encoding_note or all(heading.text.isascii() for heading in headings):
        return tables
    # Unlike an error, a caveat does not get the file's name in front for "it" to refer to.
    caveat = encoding_note.reworded("the file" + encoding_note.removeprefix("it"))
    return [table.with_note(caveat) for table in tables]


def _read_any_format(
    data: bytes, path: PathLike, decimal: str | None, sheet: str | int | None, *, one_signal: bool
) -> list[DataTable]:
    """The tables of a file, by the reader of its binary format or else as text."""
    archive = _open_archive(data)
    if is_xls(data) or (archive and is_xlsx(archive)):
        return [read_workbook(data, decimal, sheet, one_signal=one_signal)]
    foreign.refuse_by_signature(data)
    if sheet is not None:
        raise InputError(f"it is no .xlsx or .xls workbook; leave out {option('sheet')}")
    if archive:
        return [read_npz(archive, one_signal=one_signal)]
    if is_npy(data):
        return [read_npy(data, one_signal=one_signal)]
    if is_matlab(data):
        return [read_matlab(data, one_signal=one_signal)]
    if is_wav(data):
        return [read_wav(data)]
    if is_spice_raw(data):
        return read_spice_raw(data)
    return _read_text(data, path, decimal, one_signal=one_signal)


def read_tables(
    data: bytes,
    path: PathLike,
    *,
    decimal: str | None = None,
    sheet: str | int | None = None,
    one_signal: bool = False,
) -> list[DataTable]:
    """A table for each block of a file, annotated with its number from 1 as `block`.

    Args:
        data: The file's contents.
        path: The file. Its suffix serves only to name a binary format that cannot be read.
        decimal: The decimal mark, if the user gave it.
        sheet: The sheet of a workbook, by name or by number from 1.
        one_signal: Whether one column of numbers will do, which may then be complex.
    """
    tables = _read_any_format(data, path, decimal, sheet, one_signal=one_signal)
    return [table.with_annotations({"block": number}) for number, table in enumerate(tables, 1)]
