"""Text for people: counts, and file names whose bytes are not valid text.

Python holds each such byte as a lone surrogate, which no file format or terminal accepts.
"""

import re
import shlex

_SURROGATE = re.compile("[\ud800-\udfff]")
_UNDECODABLE_BYTES = re.compile("[\udc80-\udcff]+")
# The bytes that may stand as they are in the format of the shell's printf.
_PLAIN_BYTE = re.compile(rb"[\w./ ]")


def count_noun(count: int, noun: str) -> str:
    """Write a count with its noun, in the plural if need be: `1 chip`, `1,000 chips`."""
    return f"{count:,} {plural(noun, count)}"


def plural(noun: str, count: int) -> str:
    """Return the noun with an s, unless there is exactly one of it."""
    return noun if count == 1 else f"{noun}s"


def printable_text(text: str) -> str:
    r"""Make text safe to write anywhere. An undecodable byte shows as its number: `caf\xe9`."""

    def escape(match: re.Match[str]) -> str:
        """The undecodable bytes that a match stands for, written as backslash escapes."""
        return match[0].encode(errors="surrogateescape").decode(errors="backslashreplace")

    return _SURROGATE.sub("\N{REPLACEMENT CHARACTER}", _UNDECODABLE_BYTES.sub(escape, text))


def _shell_word(word: str) -> str:
    """Quote one word for a POSIX shell. Undecodable bytes go through printf, as octal escapes."""
    if not _UNDECODABLE_BYTES.search(word):
        return shlex.quote(word)
    escaped = "".join(
        chr(byte) if _PLAIN_BYTE.match(bytes([byte])) else f"\\{byte:03o}"
        for byte in word.encode(errors="surrogateescape")
    )
    return f"\"$(printf '{escaped}')\""


def shell_safe_command(command: str) -> str:
    """Write a command so that any POSIX shell runs it, even if a name in it is not valid text."""
    if not _UNDECODABLE_BYTES.search(command):
        return command
    return " ".join(map(_shell_word, shlex.split(command)))
