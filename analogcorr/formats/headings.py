"""What a column's heading says: its name, its unit and the quantity that it repeats."""

import math
import re
from dataclasses import dataclass

# SI, where M is mega. Capital U, N and K come from headings typed in capitals.
_PREFIXES = {
    "": 1.0,
    **dict.fromkeys(("f", "femto"), 1e-15),
    **dict.fromkeys(("p", "P", "pico"), 1e-12),
    **dict.fromkeys(("n", "N", "nano"), 1e-9),
    **dict.fromkeys(("u", "U", "µ", "μ", "Μ", "micro"), 1e-6),
    **dict.fromkeys(("m", "milli"), 1e-3),
    **dict.fromkeys(("k", "K", "kilo"), 1e3),
    "M": 1e6,
    "G": 1e9,
}
_UNIT = re.compile(
    f"({'|'.join(_PREFIXES)}) ?([VvAa]|[sSWFCΩΩ]|Hz|(?i:volts?|amps?|amperes?|ohms?))"
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_STRICT_UNIT = r"[fpnuµμmk]?[VA]"
_BRACKETS = re.compile(r"\s*[(\[{]\s*(?:in )?([^()\[\]{}]*?)\s*[)\]}]")
# After a number, as in `Id at 50 mV`, the unit belongs to that number.
_TRAILING = re.compile(
    r"(?:^|\s+in\s+|\s*[/,]\s*|_|(?<!\d)\s)([fpnuµμmk][VA]|(?<=_)(?:[mun][va]|[MUN][VA]))$"
)
_PROBE = re.compile(r"(?:v|i[a-z]?)\(.*\)", re.IGNORECASE)
_PARAMETERS = re.compile(r"\s*\([^()]*=.*\)")
_MEMBER_WORDS = "die|chip|dut|device|dev|run|trial|iteration|mcparamset|mc|trace|wafer|corner|step"
_MEMBER = re.compile(rf"(?<![a-z])({_MEMBER_WORDS}|sample)(?:[ _#-]*\d+|[ _#-]+[a-z0-9]+)")
_LABEL = re.compile(rf"({_MEMBER_WORDS})[ _]?(id|no\.?|number|name|#)?")
_INDEX = re.compile(r"index|idx|unnamed: 0|#|no\.?|nr\.?|row|point|sample")


@dataclass(frozen=True)
class Heading:
    """`text` as written and `name` without its unit; a value times `scale` is in `unit`.

    `scale` is NaN where a change of letter case has left it open, as in `VIN (MV)`.
    """

    text: str = ""
    name: str = ""
    unit: str = ""
    scale: float = 1.0

    @property
    def signal(self) -> str:
        """The name without ViVA's parameters and its closing X or Y, in lower case."""
        return _PARAMETERS.sub("", re.sub(r" [XY]$", "", self.name)).lower()

    @property
    def is_label(self) -> bool:
        """Whether the column is named like a list of dies or runs."""
        return bool(_LABEL.fullmatch(self.signal))

    @property
    def is_index(self) -> bool:
        """Whether the column is named like a row counter."""
        return bool(_INDEX.fullmatch(self.signal))

    def quantity(self, many: bool) -> tuple[str, str]:
        """Equal for repeats of one quantity, such as `Iout die 1` and `Iout die 2`.

        A bare number counts a repeat only among `many` columns, since I1 and I2 are usually two
        terminals, and never in a circuit's own names, since v(n1) and v(n2) are two nodes.
        """
        name = self.signal
        if not (_PROBE.fullmatch(name) or name.startswith(("/", "net"))):
            name = _MEMBER.sub(r"\1", re.sub(r"\.\d+$", "", name))
            name = re.sub(r"\d+", "", name) if many or name.isdigit() else name
        return name, self.unit


def unit_of(text: str) -> tuple[str, float] | None:
    """The SI unit and its factor, if `text` is only a unit: `mV` or `[mV]` gives (V, 0.001)."""
    if match := _UNIT.fullmatch(text.strip("()[]{} ")):
        return match[2][0].upper() if match[2][0] in "VvAa" else match[2], _PREFIXES[match[1]]
    return None


def heading(text: str) -> Heading:
    """Read `Vin (mV)`, `Iout [µA]`, `Iout/nA` or `Iout_nA`. In `v(na)`, na is a node."""
    text = " ".join(text.translate(_FULL_WIDTH).split())
    for match in reversed(list(_BRACKETS.finditer(text))):
        if _PROBE.match(text) and match.start() <= 2 and not re.fullmatch(_STRICT_UNIT, match[1]):
            continue
        if unit := unit_of(match[1]):
            name = (text[: match.start()] + text[match.end() :]).strip()
            return _with_unit(text, name, match[1], unit)
    if (end := _TRAILING.search(text)) and (unit := unit_of(end[1])):
        return _with_unit(text, text[: end.start()] or text, end[1], unit)
    return Heading(text, text)


def _with_unit(text: str, name: str, written: str, unit: tuple[str, float]) -> Heading:
    recased = written in ("Mv", "Ma", "M V", "M A") or (written in ("MV", "MA") and text.isupper())
    return Heading(text, name, unit[0], math.nan if recased else unit[1])


def unit_caveat(column: Heading) -> str | None:
    """A note on a unit that may not mean what it was taken for."""
    if column.scale == 1e6 and column.unit in ("V", "A"):
        return f"the M in '{column.text}' was read as mega, as in SI; write m for milli"
    inside = [match[1] for match in _BRACKETS.finditer(column.name) if "=" not in match[1]]
    odd = r"dB|\d ?[VA]$|[^\w\s]\s*[VA]$|\b[a-zµμ][VA]\b"
    if not _PROBE.match(column.name) and any(re.search(odd, text) for text in inside):
        return f"the unit in '{column.text}' is not known, so its numbers were taken as they stand"
    return None
