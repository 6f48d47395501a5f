"""Codes as people type and paste them: runs of bits or signs, lists, and hexadecimal words."""

import re
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, shown
from analogcorr.formats.lost_rows import marks_missing

_CHIP = re.compile(r"([+-]?)([01])(?:\.0*(?:[eE][+-]?0+)?)?|([+-])")
_NUMBER = re.compile(r"[+-]?(?:\d{1,8}|\d*\.\d*)(?:[eE][+-]?\d+)?")
_COMMENT = re.compile(r"(?m)(?:^[ \t]*\"?|[ \t])(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```).*|^\"?sep=.\"?$")
# What a program puts before a list, as in `code = np.array([` or `int prn[8] = {`; or a label.
_OPENING = re.compile(r"\A(\s*)(?:[^\W\d][\w \[\].]*[=:][ \t]*)?(?:(?:np\.|numpy\.)?array(?=\())?")
_BRACKETS = re.compile(r"[\[\]{}]|^[ \t]*\(|\)(?=[ \t;]*$)|\.\.\.[ \t]*$", re.MULTILINE)
_SEPARATOR = re.compile(r"[ ]*[,;|\t][ ]*|\s+")
_MARKED_WORD = re.compile(
    r"(?i)0x(?P<hex>[0-9a-f_]+)u?l{0,2}|0b(?P<binary>[01_]+)"
    r"|(?P<size>\d{1,7})?'(?:h(?P<sized_hex>[0-9a-f_]+)|b(?P<sized_binary>[01_]+))"
)
_MARK = re.compile(r"(?i)0x|0b[01]|\d*'[hb][0-9a-f]")
_HEADING_LINES = 20
_SAMPLED_LINES = 200


@dataclass(frozen=True)
class _Line:
    """The cells of a line that holds any, and its number in the file.

    open_ended: a separator follows its last cell.
    """

    number: int
    cells: list[str]
    open_ended: bool


def _is_chips(cell: str) -> bool:
    """Whether a cell is one chip, or several without separators."""
    return bool(cell) and not _CHIP.sub("", cell)


def with_plain_chips(text: str) -> str:
    """The text with numbers for truth values and lone signs, and NaN for pandas' empty cell."""
    text = text.translate(str.maketrans("−–\u00a0", "-- ", "\ufeff\u200b"))
    if re.search(r"(?i)\btrue\b", text) and re.search(r"(?i)\bfalse\b", text):
        # With a point, so that a heading of 0 above them is known for what it is.
        text = re.sub(r"(?i)\btrue\b", "1.0", re.sub(r"(?i)\bfalse\b", "0.0", text))
    if re.search(r'(?m)(?:^|[,;\t"])\+(?=[,;\t" ]|$)', text):
        text = re.sub(r'(?m)(?:^|(?<=[,;\t"]))([+-])(?=[,;\t"]| *$)', r"\g<1>1", text)
    if re.search(r"(?m)^[+-]?1,00", text) and not re.search(r"(?m)^[+-]?\d+,(?!00+$)", text):
        text = re.sub(r"(?m)^([+-]?[01]),(?=00)", r"\1.", text)  # They are decimal commas.
    return re.sub(r'(?m)^""$(?!\n"?[^\W\d])', "NaN", text)


def without_list_syntax(text: str) -> str:
    """A list in square brackets as a table: on one line, or with a line for each inner list."""
    found = re.fullmatch(r"(?s)[\s(]*\[(.*)\][\s);]*", _OPENING.sub("", _COMMENT.sub("", text)))
    if not found:
        return text
    body = " ".join(found[1].replace("...", " ").split())
    body = re.sub(r"\][ ,]*\[|;", "\n", body)
    return re.sub(r"[\[\]]", "", body) + "\n"


def _lines(text: str, most: int | None = None) -> list[_Line]:
    found = []
    for number, line in enumerate(text.split("\n", most or -1)[:most], start=1):
        line = line.strip().replace('"', "")
        cells = _SEPARATOR.split(line.rstrip(",;| \t"))
        if any(cells):
            found.append(
                _Line(number, [re.sub(r"^'|'$", "", cell) for cell in cells], line[-1] in ",;")
            )
    return found


def _word_bits(cell: str, number: int) -> str:
    """The bits of a word such as `0x1A`, `0b0101` or Verilog's `7'h4B`, the highest first."""
    word = _MARKED_WORD.fullmatch(cell)
    if word is None:
        raise InputError(
            f"row {number} holds {shown(cell)}, which is no hexadecimal or binary word; correct it"
        )
    digits = (word["hex"] or word["sized_hex"] or "").replace("_", "")
    bits = "".join(f"{int(digit, 16):04b}" for digit in digits)
    bits += (word["binary"] or word["sized_binary"] or "").replace("_", "")
    if word["size"] is None:
        return bits
    if len(bits.lstrip("0")) > int(word["size"]):
        raise InputError(f"row {number} holds {shown(cell)}, which has more bits than it declares")
    return bits.lstrip("0").zfill(int(word["size"]))


def _marked_words(lines: list[_Line]) -> str | None:
    """The bits of words that say their base, below any heading; None if there are none."""
    first = next((k for k, line in enumerate(lines) if _MARK.match(line.cells[0])), None)
    if first is None or any(_NUMBER.fullmatch(line.cells[0]) for line in lines[1:first]):
        return None
    if first and marks_missing(" ".join(lines[first - 1].cells)):
        first -= 1
    cells = [(cell, line.number) for line in lines[first:] for cell in line.cells]
    if not any(_MARK.match(cell) for cell, _ in cells[1:]):  # As in 0x1ACF FC1D.
        cells[1:] = [(cells[0][0][:2] + cell, number) for cell, number in cells[1:]]
    words = [_word_bits(*cell) for cell in cells]
    # A list of bytes or of longer words may leave out the zeros that lead some of them.
    widest = max(map(len, words))
    usual = sum(len(word) == widest for word in words) > len(words) / 2
    if widest in (8, 16, 32, 64) and (usual or widest == 8):
        words = [
            word.zfill(widest) if cell.lower().startswith("0x") else word
            for word, (cell, _) in zip(words, cells, strict=True)
        ]
    return "".join(words)


def _bare_hex(lines: list[_Line]) -> str | None:
    """The bits of hexadecimal digits without 0x, if they cannot be anything else."""
    if lines and not re.fullmatch(r"(?i)[0-9a-f]+", "".join(lines[0].cells)):
        lines = lines[1:]
    cells = [cell for line in lines for cell in line.cells]
    digits = "".join(cells)
    if not re.fullmatch(r"(?i)[0-9a-f]{2,}", digits) or len(set(map(len, cells[:-1]))) > 1:
        return None
    # One word at the top is a heading, and a few letters among bits are slips of the finger.
    below = [cell for line in lines[1:] or lines for cell in line.cells]
    if all(_NUMBER.fullmatch(cell) or cell.isdigit() for cell in below) or len(cells[0]) < 2:
        return None
    if len(re.sub("[01]", "", digits)) <= len(digits) / 4:
        return None
    return "".join(f"{int(digit, 16):04b}" for digit in digits)


def _may_be_heading(line: _Line) -> bool:
    """Whether the line holds a word, as opposed to numbers or the mark of a missing value."""
    text = " ".join(line.cells)
    return bool(re.search(r"^[^\W\d]|[^\W\d]{2}", text)) and not marks_missing(text)


def _without_heading(lines: list[_Line]) -> list[_Line] | None:
    """The lines from the first that is mostly chips; None if the one above names their columns."""
    for index, line in enumerate(lines[:_HEADING_LINES]):
        text = "".join(line.cells)
        if all(map(_is_chips, filter(None, line.cells))) or (
            len(re.findall(r"[01+-]", text)) > max(len(text) / 2, 4)
        ):
            heads = index and (len(lines) > index + 1 or len(line.cells) > 4)
            if heads and 1 < len(lines[index - 1].cells) == len(line.cells):
                return None
            return lines[index:]
        if not _may_be_heading(line):
            break
    return None


def _is_run_of_chips(lines: list[_Line]) -> bool:
    """Whether the chips follow each other along the lines, as opposed to down a table's columns."""
    cells = [cell for line in lines for cell in line.cells if cell]
    strays = {cell for cell in set(cells) if not _is_chips(cell)}
    if any(map(_NUMBER.fullmatch, strays)) or any(re.search(r"\d[ij]|^-?j$", c) for c in strays):
        return False
    if len(lines) > 1 and all(strays & set(line.cells) for line in lines):
        return False
    single = sum(bool(_CHIP.fullmatch(cell)) or cell in strays for cell in cells)
    narrow = sum(len(line.cells) <= 2 for line in lines) > len(lines) / 2
    return len(lines) <= 2 or not (narrow and single > 0.9 * len(cells))


def _run_of_chips(lines: list[_Line]) -> Array:
    found: list[tuple[str, str, str]] = []
    # Where other lines end without a separator, one that ends with it has lost its last cell.
    closed = {len(line.cells) for line in lines[:-1] if not line.open_ended}
    for line in lines:
        cells = line.cells
        if line.open_ended and line is not lines[-1] and len(cells) + 1 in closed:
            cells = [*cells, ""]
        for place, cell in enumerate(cells, start=1):
            if not _is_chips(cell):
                good = len(cell) - len(cell.lstrip("01+-")) if len(cell) > 8 else 0
                fault = f"holds {shown(cell[good:], 20)}" if cell else "is blank"
                count = len(found) + len(_CHIP.findall(cell[:good]))
                raise InputError(
                    f"row {line.number}, cell {place} {fault} where chip {count + 1:,} should be; "
                    "write a bit, ±1, + or - there"
                )
            found += _CHIP.findall(cell)
    # Among numbers, a lone dash marks a missing value.
    lone = [k for k, (_, _, alone) in enumerate(found) if alone]
    if lone and len(lone) < len(found) and not any(alone == "+" for _, _, alone in found):
        ends = np.cumsum([sum(len(_CHIP.findall(c)) for c in line.cells) for line in lines])
        row = lines[np.searchsorted(ends, lone[0], side="right")].number
        raise InputError(
            f"row {row} holds a lone '-' among numbers where chip {lone[0] + 1:,} should be; "
            "write its value there"
        )
    return np.array([float(f"{sign}{alone}{digit or 1}") for sign, digit, alone in found])


def read_chip_text(text: str, notes: list[str], by_column: bool = False) -> Array | None:
    """The values of a code that is written along its lines, or None if the text is a table.

    by_column: a column was asked for, so several lines of equal length are a table.
    """
    if re.search(r"\][ ,]*\[|\[[^\]\n]*[ ,][^\]\n]*;", text[:1000]):  # A matrix on one line.
        text = without_list_syntax(text)
    text = _BRACKETS.sub(" ", _OPENING.sub(r"\1", _COMMENT.sub("", text)))
    opening = _lines(text, _SAMPLED_LINES) or _lines(text)
    for read_words in (_marked_words, _bare_hex):
        if read_words(opening) and (bits := read_words(_lines(text))):
            return np.array(list(bits), float)
    body = _without_heading(opening)
    if not body or not _is_run_of_chips(body):
        return None
    lines = [line for line in _lines(text) if line.number >= body[0].number]
    if not _is_run_of_chips(lines):
        return None
    widths = {len(line.cells) for line in lines}
    in_grid = len(lines) > 1 and len(widths) == 1 and min(widths) > 1
    if in_grid and by_column:
        return None
    values = _run_of_chips(lines)
    if in_grid and len(values) == len(lines) * min(widths):
        notes.append(
            f"its {len(lines):,} rows of {min(widths):,} chips were read as one code, row after "
            "row; if it holds several, choose one with --code-channel"
        )
    return values
