"""The curves that were read from a file. Naming this type loads none of the readers."""

from dataclasses import dataclass

from analogcorr.common.caveats import Caveat
from analogcorr.common.text import count_noun
from analogcorr.theory.curves.curve import Curve, describe_curve


@dataclass(frozen=True, eq=False, repr=False)
class Measured:
    r"""The curves h(x) of a file in signal units, as `ac.read_curves` returns them.

    A trace is the curve of one cell, such as one die or one Monte-Carlo run. Pass this object to
    `ac.analyze` or `ac.mismatch` in place of a cell, or to `ac.compare` beside one.

    Attributes
    ----------
    curve : Curve
        The traces, with their noise smoothed away. `curve.x` has shape (M,). `curve.h` has shape
        (M,) for one trace, and (traces, M) for several.
    names : tuple of str
        The name of each trace, from its column's heading and its die, step or sweep.
    path : str
        The file that was read.
    sha256 : str
        The SHA-256 hash of the file's contents, in hexadecimal.
    options : dict
        The keywords of `ac.read_curves` that were not at their defaults.
    notes : tuple of str
        What was done to the data and what looks wrong with it, such as noise that was removed or an
        end that is clipped. Each note has a stable `code`. They become the warnings of a result.
    differences : str
        What the traces differ in besides their die or run, and how to choose among them. It is
        empty if they differ in nothing else.
    glitched : bool
        Whether some readings stand far off the curve. They are kept, and a note gives their rows.
    raw : tuple of Curve
        Each trace at its own points, with its noise.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("dies.csv").write_text("x,die 1,die 2\n-1,1.0,1.1\n0,0,0\n1,1.0,0.9\n")
    >>> measured = ac.read_curves("dies.csv")
    >>> measured.names
    ('die 1', 'die 2')
    >>> measured.curve.h.shape
    (2, 3)
    """

    curve: Curve
    names: tuple[str, ...]
    path: str
    sha256: str
    options: dict[str, object]
    notes: tuple[Caveat, ...]
    differences: str = ""
    glitched: bool = False
    raw: tuple[Curve, ...] = ()

    def __repr__(self) -> str:
        notes = f"; {count_noun(len(self.notes), 'note')}" if self.notes else ""
        return f"<Measured {self.path}: {describe_curve(self.curve)}{notes}>"
