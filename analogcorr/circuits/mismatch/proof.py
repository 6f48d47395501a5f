"""Proof that each mismatch variable reaches its device.

The worker reads every altered parameter back. But a model can also hold a parameter and never
use it, so here each variable is applied alone, and its device's own figures have to move.
"""

import math
from collections.abc import Sequence

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Device, Part
from analogcorr.common.arrays import Array
from analogcorr.common.errors import SimulationError
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

_STEP_SIGMAS = 0.25
# The circuit's equations hold these as they are, so reading them back is proof enough.
_DIRECT = ("[dc]", "[m]", "[r]", "[gain]")


def _witnesses(part: Part) -> list[str]:
    """Figures that follow from a device's parameters even when it carries no current."""
    if isinstance(part, Device):
        names = ("vth", "gds") if part.is_mos else ("gm", "gpi") * (part.level == 1)
        return [f"@{part.instance}[{name}]" for name in names]
    figures = {"r": "r", "c": "capacitance", "d": "gd"}
    found = [(e, figures.get(e.listed.letter)) for e in part.elements]
    found += [(e, "r0") for e in part.elements if "nsmm_rsh" in e.listed.values]
    return [f"@{element.instance}[{name}]" for element, name in found if name]


def prove(
    circuit: Circuit,
    owners: Sequence[Part],
    targets: tuple[str, ...],
    matrix: Array,
    engine: Engine,
) -> None:
    """Raise unless each row of `matrix` moves its owner, and the owners have the sizes from which
    their mismatch was worked out."""
    indirect = np.array([not target.endswith(_DIRECT) for target in targets], bool)
    rows = [row for row, effect in enumerate(matrix) if effect[indirect].any()]
    rows = [row for row in rows if _witnesses(owners[row])]
    sized = [part for part in dict.fromkeys(owners) if isinstance(part, Device) and part.bsim]
    vectors = [vector for row in rows for vector in _witnesses(owners[row])]
    vectors = list(dict.fromkeys([*vectors, *(v for device in sized for v in device.size_vectors)]))
    if not vectors:
        return
    shifts = np.vstack([np.zeros(len(targets)), _STEP_SIGMAS * matrix[rows]])
    job = Job(circuit.resting(), ("op",), tuple(vectors), 1, targets, shifts)
    values = circuit.run(job, f"the check of the mismatch of {circuit}", engine).values[..., 0]
    found = dict(zip(vectors, values.T, strict=True))

    for device in sized:
        loaded = [found[vector][0] for vector in device.size_vectors]
        if not all(map(math.isclose, loaded, (device.w, device.l, device.count))):
            w, l, count = loaded  # noqa: E741
            raise SimulationError(
                f"{device.where}: ngspice simulates {device.name} with w={w:g} l={l:g} "
                f"m={count:g}, which is not what it lists, so its mismatch would be wrong; give "
                "w, l and m once each, as plain values"
            )
    for run, row in enumerate(rows, 1):
        if all(found[v][run] == found[v][0] for v in _witnesses(owners[row])):
            moved = (
                t[t.rindex("[") + 1 : -1] for t, v in zip(targets, matrix[row], strict=True) if v
            )
            raise SimulationError(
                f"{owners[row].where}: mismatch does not reach {owners[row].name}, whose model "
                f"takes no notice of {', '.join(moved)}; use another model, or leave the device "
                "out with --devices"
            )
