"""The sizes that a foundry cannot make, as far as they are known here. This is no DRC.

A MOS transistor below the process's minimum has been refused already.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from analogcorr.analyses.export.flat.elements import FlatElement
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import join_names
from analogcorr.processes.process import Process
from analogcorr.spice.listing import plain_number


class _Least(NamedTuple):
    """The least width and length of a device in µm, and its least area in µm²."""

    w: float = 0.0
    l: float = 0.0  # noqa: E741
    area: float = 0.0


# By foundry, the limits of the devices behind `res` and `cap`.
_LEAST = {
    "sky130": {"res": _Least(w=0.35), "cap": _Least(w=1.0, l=1.0)},
    "gf180": {"res": _Least(w=1.0), "cap": _Least(area=25.0)},
    "sg13g2": {"res": _Least(w=0.5), "cap": _Least(w=1.14, l=1.14)},
}
# All three draw on this grid.
_GRID_UM = 0.005
# A size has six digits.
_ROUNDING = 1e-5
_SIZE_NAMES = (("w", "l"), ("r_width", "r_length"), ("c_width", "c_length"))


def _sides_um(device: FlatElement, process: Process) -> dict[str, float]:
    """A device's `w` and `l` in µm, as far as its line gives them."""
    own_names = [(kind.w_name, kind.l_name) for kind in process.devices.values()]
    sides = {}
    for names in (*own_names, *_SIZE_NAMES):
        for side, name in zip("wl", names, strict=True):
            if size := plain_number(device.values.get(name)):
                sides[side] = size * process.length_unit * 1e6
    return sides


def _shortfalls(device: FlatElement, process: Process) -> Iterator[str]:
    """Each way in which one of the process's resistors or capacitors is too small, in words."""
    for key in ("res", "cap"):
        kind = process.devices.get(key)
        if kind is None or kind.name != device.model:
            continue
        least = _Least(kind.min_w * 1e6, kind.min_l * 1e6)
        if process.trusted:
            least = _LEAST.get(process.name, {}).get(key, least)
        sides = _sides_um(device, process)
        for side, size in sides.items():
            if size < getattr(least, side) * (1 - _ROUNDING):
                yield f"{side} = {size:.4g} µm, below {getattr(least, side):g} µm"
        if len(sides) == 2 and (area := sides["w"] * sides["l"]) < least.area * (1 - _ROUNDING):
            yield f"an area of {area:.4g} µm², below {least.area:g} µm²"


def _grid_error(device: FlatElement, process: Process) -> float:
    """The largest share by which rounding to the grid changes a side of a device."""
    sides = _sides_um(device, process).values()
    return max((abs(round(size / _GRID_UM) * _GRID_UM / size - 1) for size in sides), default=0.0)


def size_caveats(devices: Iterable[FlatElement], process: Process) -> list[Caveat]:
    """Warnings about devices that are too small for the foundry, or off its grid."""
    names_by_problem: dict[str, list[str]] = {}
    grid_errors = {}
    for device in devices:
        if problem := " and ".join(_shortfalls(device, process)):
            names_by_problem.setdefault(problem, []).append(device.name)
        if (error := _grid_error(device, process)) > _ROUNDING:
            grid_errors[device.name] = error
    caveats = [
        Caveat(
            "size-below-rule",
            f"{process.name} cannot make {join_names(names)} with {problem}; make each larger, or "
            "let lanes share one larger device through m=",
        )
        for problem, names in names_by_problem.items()
    ]
    if grid_errors and process.trusted and process.name in _LEAST:
        text = (
            f"the sizes of {join_names(grid_errors)} are off the {_GRID_UM * 1e3:g} nm grid of "
            f"{process.name}; a layout has to round them, by up to {max(grid_errors.values()):.2%}"
        )
        caveats.append(Caveat("size-off-grid", text))
    return caveats
