"""Units as they are written in the headings of a table, such as `mV`, `[µA]` or `мкА`."""

import re
from typing import NamedTuple

# These are SI prefixes, where M is mega. Capital P, N, U, K and Greek Μ come from headings that
# were typed in capitals. `Âµ` and `Î¼` are µ in UTF-8, read as a Western code page.
_PREFIXES = {
    "": 1.0,
    **dict.fromkeys(("f", "femto"), 1e-15),
    **dict.fromkeys(("p", "P", "pico"), 1e-12),
    **dict.fromkeys(("n", "N", "nano"), 1e-9),
    **dict.fromkeys(("u", "U", "µ", "μ", "Μ", "Âµ", "Î¼", "micro"), 1e-6),
    **dict.fromkeys(("m", "milli"), 1e-3),
    **dict.fromkeys(("k", "K", "kilo"), 1e3),
    "M": 1e6,
    "G": 1e9,
}
# A prefix and a unit: `mV`, `kHz`, `micro amps`.
_UNIT = re.compile(
    f"({'|'.join(_PREFIXES)}) ?([VvAa]|[sSWFCΩΩ]|Hz|(?i:volts?|amps?|amperes?|ohms?|sec(?:ond)?s?))"
)
# Amperes or volts in Russian, with a prefix: `мкА`, `мВ`.
_RUSSIAN_UNIT = re.compile(r"(мк|[мнп]?)([АВ])")
_FROM_RUSSIAN = {"": "", "мк": "µ", "м": "m", "н": "n", "п": "p", "А": "A", "В": "V"}
# East Asian text has wide forms of the ASCII letters, and units such as ㎂ in one character.
_WIDE_TO_ASCII = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_WIDE_TO_ASCII |= str.maketrans(
    {"㎀": "pA", "㎁": "nA", "㎂": "µA", "㎃": "mA", "㎶": "µV", "㎷": "mV"}
)


class ScaledUnit(NamedTuple):
    """An SI unit's `symbol`, and the `scale` of the prefix before it. `mV` is ("V", 0.001)."""

    symbol: str
    scale: float


def without_wide_characters(text: str) -> str:
    """The text with East Asian wide letters and unit signs replaced by ordinary letters."""
    return text.translate(_WIDE_TO_ASCII)


def parse_unit(text: str) -> ScaledUnit | None:
    """The unit in text such as `mV` or `[mV]`, or None if the text holds anything else."""
    text = without_wide_characters(text).strip("()[]{} ")
    if russian := _RUSSIAN_UNIT.fullmatch(text):
        text = _FROM_RUSSIAN[russian[1]] + _FROM_RUSSIAN[russian[2]]
    match = _UNIT.fullmatch(text)
    if not match:
        return None
    prefix, symbol = match.groups()
    if symbol.lower().startswith("sec"):
        symbol = "s"
    elif symbol[0] in "VvAa":
        symbol = symbol[0].upper()
    return ScaledUnit(symbol, _PREFIXES[prefix])
