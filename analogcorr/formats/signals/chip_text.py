"""Codes as people type and paste them: runs of bits or signs, lists, and hexadecimal words.

A chip is one element of a code. It may be written as a bit, as ±1, or as a lone + or -.
"""

import re
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote
from analogcorr.formats.signals.lost_rows import means_missing

# One chip: `1`, `-1`, `0.0`, `1.000e+00`, or a lone `+`.
# The groups are the sign and the digit of a number, and else the lone sign.
_CHIP = re.compile(r"([+-]?)([01])(?:\.0*(?:[eE][+-]?0+)?)?|([+-])")
# Any number: `3`, `-0.5`, `1e-3`. More than eight digits without a point are a run of bits.
_NUMBER = re.compile(r"[+-]?(?:\d{1,8}|\d*\.\d*)(?:[eE][+-]?\d+)?")
# The sign of a complex number: `2j`, `1-3i`, or a lone `-j`.
_IMAGINARY = re.compile(r"\d[ij]|^-?j$")
# A comment after `#`, `%` or `//`, a Markdown fence, or Excel's line `sep=;`. `#N/A` is none.
_COMMENT = re.compile(r"(?m)(?:^[ \t]*\"?|[ \t])(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```).*|^\"?sep=.\"?$")
# What stands before a list: the `code = np.array`, `int prn[8] = ` or `PRN 1: ` at the very start.
_LIST_PREFIX = re.compile(
    r"\A(\s*)(?:[^\W\d][\w \[\].]*[=:][ \t]*)?(?:(?:np\.|numpy\.)?array(?=\())?"
)
# A list's brackets and braces, parentheses at the ends of a line, and MATLAB's continuation `...`.
_LIST_PUNCTUATION = re.compile(r"[\[\]{}]|^[ \t]*\(|\)(?=[ \t;]*$)|\.\.\.[ \t]*$", re.MULTILINE)
# Text that is one list in square brackets: `[1, 0, 1]` or `([1 0 1]);`. The group is its inside.
_WHOLE_LIST = re.compile(r"(?s)[\s(]*\[(.*)\][\s);]*")
# The break between two rows of a matrix: `], [` in Python, or the `;` of `[1 0; 0 1]` in MATLAB.
_MATRIX_ROW_BREAK = re.compile(r"\][ ,]*\[|\[[^\]\n]*[ ,][^\]\n]*;")
# What parts two cells: a comma, semicolon, bar or tab with any spaces round it, or white space.
_SEPARATOR = re.compile(r"[ ]*[,;|\t][ ]*|\s+")
# A word that states its base: `0x1A`, `0xFFul`, `0b0101`, or Verilog's `7'h4B` and `4'b0101`.
_BASED_WORD = re.compile(
    r"(?i)0x(?P<hex>[0-9a-f_]+)u?l{0,2}|0b(?P<binary>[01_]+)"
    r"|(?P<size>\d{1,7})?'(?:h(?P<sized_hex>[0-9a-f_]+)|b(?P<sized_binary>[01_]+))"
)
# The start of a word that states its base: `0x`, `0b1`, `7'h4`.
_BASE_PREFIX = re.compile(r"(?i)0x|0b[01]|\d*'[hb][0-9a-f]")
# A truth value in any letter case: `True`, `FALSE`.
_TRUE = re.compile(r"(?i)\btrue\b")
_FALSE = re.compile(r"(?i)\bfalse\b")
# A cell that is only a plus sign, as in `+,-,+`.
_LONE_PLUS = re.compile(r'(?m)(?:^|[,;\t"])\+(?=[,;\t" ]|$)')
# A cell that is only a sign of either kind, as all three in `+,-,+` are.
_LONE_SIGN = re.compile(r'(?m)(?:^|(?<=[,;\t"]))([+-])(?=[,;\t"]| *$)')
# The `""` that pandas writes for an empty cell in a lone column, unless a heading follows it.
_EMPTY_CELL = re.compile(r'(?m)^""$(?!\n"?[^\W\d])')

_MAX_HEADING_LINES = 20
# The kind of a text is judged from this many of its first lines, before all of it is split.
_SAMPLED_LINES = 200


@dataclass(frozen=True)
class _CellLine:
    """A line that holds any cells.

    Attributes:
        number: Its number in the file, from 1.
        cells: Its cells, without quotes.
        ends_in_separator: Whether a comma or a semicolon follows its last cell.
    """

    number: int
    cells: list[str]
    ends_in_separator: bool


def _holds_only_chips(cell: str) -> bool:
    """Whether a cell is one chip, or several without separators."""
    return bool(cell) and not _CHIP.sub("", cell)


def _has_decimal_commas(text: str) -> bool:
    """Whether the text is one column of chips such as `-1,000`, and not two columns."""
    has_one_with_zeros = re.search(r"(?m)^[+-]?1,00", text)
    has_other_after_comma = re.search(r"(?m)^[+-]?\d+,(?!00+$)", text)
    return bool(has_one_with_zeros) and not has_other_after_comma


def with_plain_chips(text: str) -> str:
    """The text with numbers for truth values and lone signs, and NaN for pandas' empty cell."""
    # Typographic minus signs and spaces become plain ones, and marks of no width are removed.
    text = text.translate(str.maketrans("−–\u00a0", "-- ", "\ufeff\u200b"))
    if _TRUE.search(text) and _FALSE.search(text):
        # They get a decimal point, so that a heading of 0 above them is known for what it is.
        text = _TRUE.sub("1.0", _FALSE.sub("0.0", text))
    if _LONE_PLUS.search(text):
        text = _LONE_SIGN.sub(r"\g<1>1", text)
    if _has_decimal_commas(text):
        text = re.sub(r"(?m)^([+-]?[01]),(?=00)", r"\1.", text)  # `-1,000` becomes `-1.000`.
    return _EMPTY_CELL.sub("NaN", text)


def without_list_syntax(text: str) -> str:
    """A list in square brackets as a table: on one line, or with a line for each inner list.

    Any other text is returned as it is.
    """
    match = _WHOLE_LIST.fullmatch(_LIST_PREFIX.sub("", _COMMENT.sub("", text)))
    if not match:
        return text
    one_line = " ".join(match[1].replace("...", " ").split())
    rows = re.sub(r"\][ ,]*\[|;", "\n", one_line)  # Rows end at `], [` or at `;`.
    return rows.replace("[", "").replace("]", "") + "\n"


def _split_lines(text: str, limit: int | None = None) -> list[_CellLine]:
    """The lines that hold any cells, among the first `limit` lines of the text or among all."""
    texts = text.split("\n") if limit is None else text.split("\n", limit)[:limit]
    lines = []
    for number, line in enumerate(texts, start=1):
        line = line.strip().replace('"', "")
        cells = _SEPARATOR.split(line.rstrip(",;| \t"))
        if any(cells):
            cells = [cell.removeprefix("'").removesuffix("'") for cell in cells]
            lines.append(_CellLine(number, cells, ends_in_separator=line[-1] in ",;"))
    return lines


def _hex_to_bits(digits: str) -> str:
    """Four bits for each hexadecimal digit, the highest first."""
    return "".join(f"{int(digit, 16):04b}" for digit in digits)


def _word_bits(cell: str, row_number: int) -> str:
    """The bits of a word such as `0x1A`, `0b0101` or Verilog's `7'h4B`, the highest first."""
    word = _BASED_WORD.fullmatch(cell)
    if word is None:
        raise InputError(
            f"row {row_number} holds {quote(cell)}, which is no hexadecimal or binary word; "
            "correct it"
        )
    if hex_digits := word["hex"] or word["sized_hex"]:
        bits = _hex_to_bits(hex_digits.replace("_", ""))
    else:
        bits = (word["binary"] or word["sized_binary"]).replace("_", "")
    if word["size"] is None:
        return bits
    significant_bits, size = bits.lstrip("0"), int(word["size"])
    if len(significant_bits) > size:
        raise InputError(
            f"row {row_number} holds {quote(cell)}, which has more bits than it declares"
        )
    return significant_bits.zfill(size)


def _bits_of_based_words(lines: list[_CellLine]) -> str | None:
    """The bits of words that state their base, below any heading. None if the text is not such."""
    starts = (index for index, line in enumerate(lines) if _BASE_PREFIX.match(line.cells[0]))
    start = next(starts, None)
    if start is None or any(_NUMBER.fullmatch(line.cells[0]) for line in lines[1:start]):
        return None
    if start > 0 and means_missing(" ".join(lines[start - 1].cells)):
        start -= 1  # A lost first word must be reported, and not pass for a heading.
    cells = [cell for line in lines[start:] for cell in line.cells]
    row_numbers = [line.number for line in lines[start:] for _ in line.cells]
    if not any(map(_BASE_PREFIX.match, cells[1:])):
        # The first word's prefix holds for all, as in `0x1ACF FC1D`.
        prefix = cells[0][:2]
        cells[1:] = [prefix + cell for cell in cells[1:]]
    words = list(map(_word_bits, cells, row_numbers))

    # A list of bytes or of longer words may leave out the zeros that lead some of them.
    widest = max(map(len, words))
    most_are_widest = sum(len(word) == widest for word in words) > len(words) / 2
    if widest == 8 or (widest in (16, 32, 64) and most_are_widest):
        words = [
            word.zfill(widest) if cell.lower().startswith("0x") else word
            for word, cell in zip(words, cells, strict=True)
        ]
    return "".join(words)


def _bits_of_bare_hex(lines: list[_CellLine]) -> str | None:
    """The bits of hexadecimal digits without 0x, or None if they could be anything else."""
    if lines and not re.fullmatch(r"(?i)[0-9a-f]+", "".join(lines[0].cells)):
        lines = lines[1:]  # The first line is a heading.
    cells = [cell for line in lines for cell in line.cells]
    digits = "".join(cells)
    if not re.fullmatch(r"(?i)[0-9a-f]{2,}", digits):
        return None
    widths_differ = len(set(map(len, cells[:-1]))) > 1
    if widths_differ or len(cells[0]) < 2:
        return None
    # If only the top line has letters, it is a heading such as `dac` above decimal numbers.
    lower_cells = [cell for line in lines[1:] or lines for cell in line.cells]
    if all(_NUMBER.fullmatch(cell) or cell.isdigit() for cell in lower_cells):
        return None
    # A few other characters among bits are slips of the finger.
    if len(re.sub("[01]", "", digits)) <= len(digits) / 4:
        return None
    return _hex_to_bits(digits)


def _may_be_heading(line: _CellLine) -> bool:
    """Whether the line holds a word, as opposed to numbers or the mark of a missing value."""
    text = " ".join(line.cells)
    has_word = re.search(r"^[^\W\d]|[^\W\d]{2}", text)  # A letter at the start, or two in a row.
    return bool(has_word) and not means_missing(text)


def _is_mostly_chips(line: _CellLine) -> bool:
    """Whether every cell of the line is chips, or else over half of its characters could be."""
    if all(map(_holds_only_chips, filter(None, line.cells))):
        return True
    text = "".join(line.cells)
    return len(re.findall(r"[01+-]", text)) > max(len(text) / 2, 4)


def _lines_below_heading(lines: list[_CellLine]) -> list[_CellLine] | None:
    """The lines from the first that is mostly chips.

    Returns None if there is no such line, or if the line above names their columns as in a table.
    """
    for index, line in enumerate(lines[:_MAX_HEADING_LINES]):
        if _is_mostly_chips(line):
            could_be_table = len(lines) > index + 1 or len(line.cells) > 4
            has_column_names = index > 0 and 1 < len(lines[index - 1].cells) == len(line.cells)
            return None if could_be_table and has_column_names else lines[index:]
        if not _may_be_heading(line):
            break
    return None


def _chips_run_along_lines(lines: list[_CellLine]) -> bool:
    """Whether the chips follow each other along the lines, as opposed to down a table's columns."""
    cells = [cell for line in lines for cell in line.cells if cell]
    not_chips = {cell for cell in set(cells) if not _holds_only_chips(cell)}
    if any(_NUMBER.fullmatch(cell) or _IMAGINARY.search(cell) for cell in not_chips):
        return False
    has_column_of_text = len(lines) > 1 and all(not_chips & set(line.cells) for line in lines)
    if has_column_of_text:
        return False
    if len(lines) <= 2:
        return True
    single_values = sum(bool(_CHIP.fullmatch(cell)) or cell in not_chips for cell in cells)
    is_narrow = sum(len(line.cells) <= 2 for line in lines) > len(lines) / 2
    return not (is_narrow and single_values > 0.9 * len(cells))


def _not_a_chip_error(
    cell: str, row_number: int, cell_number: int, chips_before: int
) -> InputError:
    """The error for a cell that is not chips. In a long run, it points to where they stop."""
    good_length = len(cell) - len(cell.lstrip("01+-")) if len(cell) > 8 else 0
    fault = f"holds {quote(cell[good_length:], 20)}" if cell else "is blank"
    chip_number = chips_before + len(_CHIP.findall(cell[:good_length])) + 1
    return InputError(
        f"row {row_number}, cell {cell_number} {fault} where chip {chip_number:,} should be; "
        "write a bit, ±1, + or - there"
    )


def _parse_chips(lines: list[_CellLine]) -> Array:
    """The chips of all the lines in turn, as 0, 1 or −1. Any other cell is an error."""
    chips: list[tuple[str, str, str]] = []  # The groups of `_CHIP`, for each chip.
    chips_through_line = []
    # Where other lines end without a separator, one that ends with it has lost its last cell.
    full_widths = {len(line.cells) for line in lines[:-1] if not line.ends_in_separator}
    for line in lines:
        cells = line.cells
        if line.ends_in_separator and line is not lines[-1] and len(cells) + 1 in full_widths:
            cells = [*cells, ""]
        for cell_number, cell in enumerate(cells, start=1):
            if not _holds_only_chips(cell):
                raise _not_a_chip_error(cell, line.number, cell_number, len(chips))
            chips += _CHIP.findall(cell)
        chips_through_line.append(len(chips))

    # Among numbers, and with no lone plus, a lone dash marks a missing value.
    lone_signs = [lone_sign for _, _, lone_sign in chips]
    if set(lone_signs) == {"", "-"}:
        index = lone_signs.index("-")
        line = lines[np.searchsorted(chips_through_line, index, side="right")]
        raise InputError(
            f"row {line.number} holds a lone '-' among numbers where chip {index + 1:,} should be; "
            "write its value there"
        )
    return np.array(
        [float(lone_sign + "1" if lone_sign else sign + digit) for sign, digit, lone_sign in chips]
    )


def read_chip_text(text: str, notes: list[Caveat], *, by_column: bool) -> Array | None:
    """The values of a code that is written along its lines, or None if the text is a table.

    `by_column` says that the user asked for a column, so that several lines of equal length are a
    table. Caveats are added to `notes`.
    """
    if _MATRIX_ROW_BREAK.search(text[:1000]):
        text = without_list_syntax(text)
    text = _LIST_PUNCTUATION.sub(" ", _LIST_PREFIX.sub(r"\1", _COMMENT.sub("", text)))
    opening = _split_lines(text, _SAMPLED_LINES) or _split_lines(text)
    for read_bits in (_bits_of_based_words, _bits_of_bare_hex):
        if read_bits(opening) and (bits := read_bits(_split_lines(text))):
            return np.array(list(bits), float)

    opening_chips = _lines_below_heading(opening)
    if not opening_chips or not _chips_run_along_lines(opening_chips):
        return None
    lines = [line for line in _split_lines(text) if line.number >= opening_chips[0].number]
    if not _chips_run_along_lines(lines):
        return None
    width = len(lines[0].cells)
    is_grid = len(lines) > 1 and width > 1 and all(len(line.cells) == width for line in lines)
    if is_grid and by_column:
        return None
    values = _parse_chips(lines)
    if is_grid and len(values) == len(lines) * width:
        note = (
            f"its {len(lines):,} rows of {width:,} chips were read as one code, row after row; "
            "if it holds several, choose one with --code-channel"
        )
        notes.append(Caveat("columns-doubtful", note))
    return values
