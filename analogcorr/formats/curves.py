"""Measured and exported curves, from a file in any known format to signal units."""

from collections.abc import Sequence
from dataclasses import dataclass

from analogcorr.common.files import PathLike
from analogcorr.theory.curve import Curve


@dataclass(frozen=True, eq=False)
class Measured:
    """The traces of a file, in signal units.

    curve: h has shape (M,) for one trace, and (traces, M) on one common grid for several.
    names: one per trace. options: those that differ from their defaults, as given.
    notes: caveats for the designer, such as the noise that was removed.
    """

    curve: Curve
    names: tuple[str, ...]
    path: str
    sha256: str
    options: dict[str, object]
    notes: tuple[str, ...]


def read_curves(
    path: PathLike,
    *,
    x: str | int | None = None,
    y: str | int | Sequence[str | int] | None = None,
    x_unit: float | str = 1,
    x_center: float | str = 0,
    y_unit: float | str = 1,
    decimal: str | None = None,
) -> Measured:
    """Read a curve file: signal x = (x − x_center)/x_unit and h = y/y_unit, each in SI."""
    raise NotImplementedError
