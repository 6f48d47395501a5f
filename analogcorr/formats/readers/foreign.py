"""Formats that are recognised but not read, each with advice on how to get one that is."""

import re
import zipfile
from pathlib import Path
from typing import NamedTuple

from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike


class _Foreign(NamedTuple):
    """A format that is not read: its `name` as it follows "it is", and `advice` for the user."""

    name: str
    advice: str

    def error(self) -> InputError:
        """The error that refuses a file of this format."""
        return InputError(f"it is {self.name}, which analogcorr does not read; {self.advice}")


_EXPORT_CSV = "export it as CSV from the program that wrote it"
_SAVE_SHEET = "save it as .xlsx or CSV"
_SAVE_CHANNELS = "save the channels as CSV, on the scope or in its viewer"
_UNPACK = "unpack it, and give the file inside"
_ADD_PRINT = "add .print to the deck and give the .lis listing, or export CSV from WaveView"

_BINARY_PSF = _Foreign(
    "Spectre's binary PSF", "simulate with -format psfascii, or export the traces from ViVA as CSV"
)
_HSPICE_WAVEFORM = _Foreign("an HSPICE waveform file", _ADD_PRINT)
_FSDB = _Foreign("an FSDB waveform database", "export the traces as CSV from WaveView or Verdi")
_TDMS = _Foreign(
    "a LabVIEW TDMS file", "export it as CSV from LabVIEW, DIAdem or the TDM add-in of Excel"
)
_TEKTRONIX = _Foreign("a Tektronix waveform file", _SAVE_CHANNELS)
_LECROY = _Foreign("a LeCroy waveform file", _SAVE_CHANNELS)
_AUDIO = _Foreign("a compressed or non-WAV recording", "convert it to a PCM WAV file")
_TOUCHSTONE = _Foreign("a Touchstone file of network parameters", "give a DC sweep, as CSV")

# Formats by the pattern of their first bytes.
_BY_SIGNATURE = {
    # HSPICE starts with counts and a version, as in `00010000000000009601`. Its binary files put a
    # block header of either byte order before that.
    rb"(?s)\0\0\0\x04.{12}\d{16,20}(9007|9601|2001|2013)": _HSPICE_WAVEFORM,
    rb"(?s)\x04\0\0\0.{12}\d{16,20}(9007|9601|2001|2013)": _HSPICE_WAVEFORM,
    rb"\d{16,20}(9007|9601|2001|2013)\D": _HSPICE_WAVEFORM,
    rb"\$DATA1 SOURCE=": _Foreign("an HSPICE .measure table", _ADD_PRINT),
    rb"#H\s+SOURCE=": _Foreign("a CSDF waveform file", _EXPORT_CSV),
    rb"TDS[mh][\0-\xff]\0\0\0": _TDMS,
    rb"(?s)..:WFM#00": _TEKTRONIX,
    rb":?WFM(PRE|P|OUTPRE):": _TEKTRONIX,
    rb"(?s).{0,30}WAVEDESC\0": _LECROY,
    # `AG10` or `RG01`, then the file's size in binary.
    rb"(?s)(AG|RG)\d\d.{0,7}\0": _Foreign("a Keysight or Rigol binary waveform", _SAVE_CHANNELS),
    rb"<SALEAE>": _Foreign("a Saleae capture", _EXPORT_CSV),
    rb"\x89HDF|CDF[\x01\x02]": _Foreign(
        "an HDF5 or NetCDF file", "save the arrays as CSV, .npz or .mat"
    ),
    rb"PAR1|ARROW1": _Foreign("a Parquet or Feather table", "save it with to_csv"),
    rb"\x80[\x02-\x05]": _Foreign("a Python pickle", "save it as CSV or .npz"),
    rb"SQLite format": _Foreign("an SQLite database", "export the table as CSV"),
    rb"Octave-1-": _Foreign("a binary Octave file", "save it with save -v7"),
    rb"CPYA ": _Foreign("an Origin project", "export the worksheet as CSV"),
    # FLAC, Ogg, MP3, AIFF and Wave64.
    rb"fLaC|OggS|ID3[\x02-\x04]|FORM[\0-\xff]{4}AIF|riff\x2e\x91": _AUDIO,
    # gzip, bzip2, xz, 7-Zip, RAR and Zstandard.
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": _Foreign(
        "a compressed archive", _UNPACK
    ),
    # PDF, PNG, JPEG and GIF.
    rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8[79]a": _Foreign(
        "a document or a picture", "give the plot's numbers, as CSV"
    ),
    # Any comments, and then a line of options such as `# GHz S MA R 50`.
    rb"(?i)(![^\n]*\n|\s)*+#[ \t]*[kmg]?hz[ \t]+[syzgh][ \t]+(ma|db|ri)\b": _TOUCHSTONE,
    rb"CITIFILE A": _Foreign("a CITIfile", _EXPORT_CSV),
    rb"\s*\$(date|version|timescale)\b": _Foreign("a VCD dump", "export the analog traces as CSV"),
    rb"<Qucs Dataset": _Foreign("a Qucs dataset", "export the diagram's data as CSV"),
}
# Text formats by a pattern in their first lines.
_BY_CONTENT = {
    # Octave's header, and at least two variables. One alone reads as a plain table.
    r"(?s)\A# Created by Octave.*# name: .*# name: ": _Foreign(
        "an Octave text file", "save it with save -v7"
    ),
    # Markup that has Office's namespace or a `<table>`.
    r"(?i)\A\s*<(?s:.*)(schemas-microsoft-com:office|<table\b)": _Foreign(
        "a spreadsheet in XML or HTML", _SAVE_SHEET
    ),
    r"(?i)\A\s*<(\?xml|!DOCTYPE|html)": _Foreign("an XML or HTML document", _EXPORT_CSV),
    # Text that opens with `{"`, `[[` or `[{`.
    r'\A\s*(\{\s*"|\[\s*[\[{])': _Foreign("JSON", "save the columns as CSV"),
}
# Logs and netlists by a pattern in their first lines. They may hold a table further down.
_LOGS_AND_NETLISTS = {
    # The banner `****** HSPICE`.
    r"\*{4,} *(PrimeSim )?HSPICE": _Foreign(
        "an HSPICE listing without a table", "add .print dc to the deck"
    ),
    r"(?m)^Circuit: ": _Foreign("an ngspice log without a table", "add .print dc, or use wrdata"),
    # A line that starts with `.subckt`, `.model` or `.end`.
    r"(?im)^\s*\.(subckt|model|end)\b": _Foreign(
        "a netlist", "name a cell .cir, or simulate it and give the output"
    ),
}
# Binary formats without a published signature, by the pattern of their suffix, such as `tr0`.
_BY_SUFFIX = {
    r"(tr|sw|ac)\d+": _HSPICE_WAVEFORM,
    r"fsdb": _FSDB,
    r"psf|psfxl|dc|tran|ac|noise": _BINARY_PSF,
    r"tdms(_index)?": _TDMS,
    r"wfm|isf": _Foreign("a scope's waveform file", _SAVE_CHANNELS),
    r"trc": _LECROY,
    r"wdb|wdf|wlf|trn|dsn|ds|psdata|pl\d+": _Foreign("a waveform database", _EXPORT_CSV),
    r"mp3|m4a|aac|wma|opus": _AUDIO,
    r"bin|dat|iq|raw": _Foreign(
        "a binary file that does not say what its numbers are", "save them as CSV, .npy or WAV"
    ),
}
# Formats that are zip archives, by a file that they hold.
_BY_ARCHIVE_MEMBER = {
    "content.xml": _Foreign("an OpenDocument file, such as an .ods spreadsheet", _SAVE_SHEET),
    "xl/workbook.bin": _Foreign("a binary .xlsb workbook", _SAVE_SHEET),
    "Index/Document.iwa": _Foreign("an Apple Numbers document", _SAVE_SHEET),
    "word/document.xml": _Foreign(
        "a Word document", f"paste its table into a spreadsheet, and {_SAVE_SHEET}"
    ),
}


def refuse_by_signature(data: bytes) -> None:
    """Raise an error if the file's signature is that of a format that is not read."""
    # Binary PSF has its signature, the name Clarissa, at the end.
    if b"Clarissa" in data[-16:] or (data.startswith(b"\0\0") and b"PSFversion" in data[:400]):
        raise _BINARY_PSF.error()
    if b"FSDB" in data[:64].upper() and b"\0\0" in data[:64]:
        raise _FSDB.error()
    for signature, foreign in _BY_SIGNATURE.items():
        if re.match(signature, data[:20_000]):
            raise foreign.error()


def _refuse_by_pattern(lines: list[str], formats: dict[str, _Foreign]) -> None:
    """Raise the error of the first of the `formats` whose pattern occurs in the opening lines."""
    opening = "\n".join(line[:1000] for line in lines[:2000])
    for pattern, foreign in formats.items():
        if re.search(pattern, opening):
            raise foreign.error()


def refuse_other_text_format(lines: list[str]) -> None:
    """Raise an error if the text is in a format that is not read, such as JSON or XML."""
    _refuse_by_pattern(lines, _BY_CONTENT)


def refuse_log_or_netlist(lines: list[str]) -> None:
    """Raise an error if text that gave no sound table is a simulator's log or a netlist."""
    _refuse_by_pattern(lines, _LOGS_AND_NETLISTS)


def unknown_binary_error(path: PathLike) -> InputError:
    """The error for binary data without a known signature, where only the name is left to tell."""
    suffix = Path(path).suffix[1:].lower()
    for pattern, foreign in _BY_SUFFIX.items():
        if re.fullmatch(pattern, suffix):
            return _Foreign(f"binary, and by its name {foreign.name}", foreign.advice).error()
    return InputError(
        f"it holds binary data in a format that analogcorr does not know; {_EXPORT_CSV}"
    )


def other_archive_error(archive: zipfile.ZipFile) -> InputError:
    """The error for a sound zip archive that is neither a workbook nor NumPy's."""
    names = set(archive.namelist())
    for member, foreign in _BY_ARCHIVE_MEMBER.items():
        if member in names:
            return foreign.error()
    return _Foreign("a zip archive", _UNPACK).error()
