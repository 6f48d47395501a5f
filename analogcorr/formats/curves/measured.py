"""Curves from a file. It stands apart so that naming the type loads no reader."""

from dataclasses import dataclass, field

from analogcorr.theory.curves.curve import Curve


@dataclass(frozen=True, eq=False)
class Measured:
    """The traces of a file, in signal units.

    curve: h has shape (M,) for one trace, and (traces, M) on one common grid for several.
    names: one per trace. options: those that differ from their defaults, as given.
    notes: caveats for the designer, such as the noise that was removed.
    differences: what the traces differ in besides their die or run, and how to choose.
    glitched: whether readings that stand far off the curve were kept in it.
    raw: each trace at its own points, with its noise.
    """

    curve: Curve
    names: tuple[str, ...]
    path: str
    sha256: str
    options: dict[str, object]
    notes: tuple[str, ...]
    differences: str = ""
    glitched: bool = False
    raw: tuple[Curve, ...] = field(default=(), repr=False)
