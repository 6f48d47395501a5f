"""Reading what users saved, and writing without ever leaving half a file."""

import codecs
import errno
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote
from analogcorr.common.text import printable_text

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# So many bytes at the start of a file tell whether it is UTF-16 without a byte order mark.
_HEAD_BYTES = 200
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19]")
_DOS_END_OF_FILE = "\x1a"


def require_path(value: object, advice: str) -> None:
    """Raise an InputError that ends with `advice`, unless the value is text or a path."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{quote(value)} is not a name or a path; {advice}")


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    """Read a regular file of at most `limit` bytes, or raise an `InputError` that says why not."""
    file = Path(path)
    try:
        if not file.exists():
            raise InputError(f"{file} does not exist; check the path")
        if not file.is_file():
            raise InputError(f"{file} is a folder or a device; name a file")
        if (size := file.stat().st_size) > limit:
            raise InputError(
                f"{file} is {size / 2**20:,.0f} MiB and the limit is {limit / 2**20:,.0f} MiB; "
                "keep only the part that is needed"
            )
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None


class BinaryError(InputError):
    """The bytes are not text in any encoding."""


def _binary_error(name: PathLike) -> BinaryError:
    return BinaryError(f"{name} holds binary data where text was expected; save it as text")


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark of UTF-16 or UTF-32 states; None without such a mark."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    return None


def _unmarked_utf16(head: bytes) -> str | None:
    """The kind of UTF-16 that the zeros among a file's first bytes suggest; None if they are few.

    In UTF-16, every other byte of Latin text is zero.
    """
    if head.count(0) <= len(head) // 3:
        return None
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _decode_code_page(data: bytes, name: PathLike) -> tuple[str, Caveat | None]:
    """Decode bytes that are not valid Unicode, with a caveat if their code page is a guess."""
    # Its patterns are slow to compile, and few files need them.
    from analogcorr.common.encodings import code_page, mend_utf8

    data = data.removeprefix(codecs.BOM_UTF8)
    if mended := mend_utf8(data):
        return mended, None
    page, is_guess = code_page(data)
    text = data.decode(page, errors="replace")
    if not is_guess:
        return text, None
    return text, Caveat(
        "encoding-guessed",
        f"{name} is not UTF-8 and its encoding was guessed to be {page}; "
        "if a name or a unit looks wrong, save it as UTF-8",
    )


def _decode_any_encoding(data: bytes, name: PathLike) -> tuple[str, Caveat | None]:
    """Decode Unicode or else a code page, with a caveat if the encoding is a guess."""
    head = data[:_HEAD_BYTES].rstrip(b"\0")
    marked = _marked_encoding(data)
    wide_encoding = marked or _unmarked_utf16(head)
    try:
        return data.decode(wide_encoding or "utf-8-sig"), None
    except UnicodeDecodeError as error:
        ends_in_half_a_character = error.start == len(data) - 1 and head.isascii()
        if marked or (wide_encoding and ends_in_half_a_character):
            raise InputError(f"{name} is cut short or is not text; save it again") from None
        if wide_encoding or 0 in data.rstrip(b"\0"):
            raise _binary_error(name) from None
    return _decode_code_page(data, name)


def _without_zeros(text: str, name: PathLike) -> str:
    """Strip the zero characters after the last line, and refuse text that holds any others."""
    # Some instruments fill their last block with zeros.
    if text.endswith("\0") and text.rstrip("\0").endswith(("\n", "\r")):
        text = text.rstrip("\0")
    if "\0" not in text:
        return text
    before = text[: text.index("\0")]
    if "\n" not in before or _CONTROL_CHARACTER.search(text):
        raise _binary_error(name)
    line = before.count("\n") + 1
    raise InputError(f"{name} is damaged: line {line} holds binary data; save it again")


def decode_with_caveat(data: bytes, name: PathLike) -> tuple[str, Caveat | None]:
    """Decode bytes to text with `\\n` line ends, with a caveat if the encoding had to be guessed.

    `name` is what messages call the file. Bytes that are no text raise `BinaryError`.
    """
    text, caveat = _decode_any_encoding(data, name)
    text = _without_zeros(text, name)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(_DOS_END_OF_FILE), caveat


def decode(data: bytes, name: PathLike) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or else a code page to text with `\\n` line ends."""
    text, _ = decode_with_caveat(data, name)
    return text


def read_text(path: PathLike, limit: int = MAX_FILE_BYTES) -> str:
    """Read a text file of at most `limit` bytes, in whichever encoding it was saved."""
    return decode(read_bytes(path, limit), path)


_WRITE_REMEDIES = {
    errno.ENOSPC: "free some space, or choose another disk",
    errno.EDQUOT: "free some space, or choose another disk",
    errno.EFBIG: "raise the limit on file size, which `ulimit -f` shows",
    errno.ENAMETOOLONG: "choose a shorter name",
}


def write_error(path: PathLike, error: OSError) -> InputError:
    """The error for a file or a folder that could not be written, with a way out."""
    remedy = _WRITE_REMEDIES.get(error.errno or 0, "choose another place")
    return InputError(f"cannot write {path}: {error.strerror or error}; {remedy}")


@contextmanager
def atomic_replacement(path: PathLike) -> Iterator[Path]:
    """Yield a temporary file beside `path` that takes its place only if the block succeeds."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device; name a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise write_error(path, error) from None


def write_synced(path: Path, data: bytes) -> None:
    """Write a temporary file, and wait until it is on the disk."""
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        # A network drive or a quota may report a lack of room only now.
        os.fsync(file.fileno())


def write_bytes(path: PathLike, data: bytes) -> None:
    """Write a file atomically.

    Every format is made in memory and written here, since HDF5 and matplotlib do not survive a
    disk that fills up under them.
    """
    with atomic_replacement(path) as temporary:
        write_synced(temporary, data)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(path, printable_text(text).encode())


def cache_folder() -> Path:
    """The folder of PDKs, cached simulations and results, and the decks of failed runs.

    The environment variable ANALOGCORR_CACHE sets it. The default is the user's cache folder.
    """
    if folder := os.environ.get("ANALOGCORR_CACHE"):
        return Path(folder).absolute()
    import platformdirs

    return platformdirs.user_cache_path("analogcorr")
