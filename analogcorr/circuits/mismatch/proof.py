"""Proof that each mismatch variable reaches its device.

The worker reads every altered parameter back. But a model can also hold a parameter and never
use it, so here each variable is applied alone, and its device's own figures have to move.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Device, Part
from analogcorr.circuits.mismatch.foundry import is_r3_resistor
from analogcorr.common.arrays import Array
from analogcorr.common.errors import SimulationError
from analogcorr.common.spelling import spelled
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

# How far each variable is moved for the proof, in σ.
_STEP_SIGMAS = 0.25
# The circuit's equations hold these parameters as they are, so reading them back is proof enough.
_DIRECT_PARAMETERS = ("dc", "m", "r", "gain")
# By the letter of a passive element, the figure that follows from its parameters.
_PASSIVE_FIGURES = {"r": "r", "c": "capacitance", "d": "gd"}


def _parameter_of(target: str) -> str:
    """The parameter's name in a target, such as `delvto` in `@m.xcell.m1[delvto]`."""
    return target[target.rindex("[") + 1 : -1]


def _telltale_vectors(part: Part) -> list[str]:
    """The vectors of figures that follow from a part's parameters, even if it carries no current.

    The list is empty for a part that reports none.
    """
    if isinstance(part, Device):
        if part.is_mos:
            figures = ["vth", "gds"]
        elif part.level == 1:  # The Gummel-Poon model.
            figures = ["gm", "gpi"]
        else:
            figures = []
        return [f"@{part.instance}[{figure}]" for figure in figures]
    vectors = [
        f"@{element.instance}[{_PASSIVE_FIGURES[element.listed.letter]}]"
        for element in part.elements
        if element.listed.letter in _PASSIVE_FIGURES
    ]
    vectors += [f"@{element.instance}[r0]" for element in part.elements if is_r3_resistor(element)]
    return vectors


def _check_simulated_size(device: Device, values: Mapping[str, Array]) -> None:
    """Raise if ngspice simulates another size than it listed. Run 0 of `values` is nominal."""
    simulated = [values[vector][0] for vector in device.size_vectors]
    if not all(map(math.isclose, simulated, (device.w, device.l, device.count))):
        width, length, count = simulated
        raise SimulationError(
            f"{device.where}: ngspice simulates {device.name} with w={width:g} l={length:g} "
            f"m={count:g}, which is not what it lists, so its mismatch would be wrong; give "
            "w, l and m once each, as plain values"
        )


def _no_effect_error(part: Part, targets: tuple[str, ...], shifts: Array) -> SimulationError:
    """The error for a variable, with these `shifts` of the targets, that does not move its part."""
    parameters = [
        _parameter_of(target) for target, shift in zip(targets, shifts, strict=True) if shift
    ]
    devices = spelled(command_line="--devices", python="devices=[...]")
    return SimulationError(
        f"{part.where}: mismatch does not reach {part.name}, whose model takes no notice of "
        f"{', '.join(parameters)}; use another model, or leave the device out with {devices}"
    )


def prove(
    circuit: Circuit,
    owners: Sequence[Part],
    targets: tuple[str, ...],
    matrix: Array,
    engine: Engine,
) -> None:
    """Raise unless each variable moves its part, and the parts have the sizes from which their
    mismatch was worked out.

    `matrix` holds each variable's shifts of the `targets`, shape (variables, targets), and `owners`
    the part of each variable.
    """
    is_indirect = np.array(
        [_parameter_of(target) not in _DIRECT_PARAMETERS for target in targets], bool
    )
    rows_to_prove = [
        row
        for row, shifts in enumerate(matrix)
        if shifts[is_indirect].any() and _telltale_vectors(owners[row])
    ]
    sized = [part for part in dict.fromkeys(owners) if isinstance(part, Device) and part.bsim]
    vectors = [vector for row in rows_to_prove for vector in _telltale_vectors(owners[row])]
    vectors += [vector for device in sized for vector in device.size_vectors]
    vectors = list(dict.fromkeys(vectors))
    if not vectors:
        return

    # Run 0 is nominal, and each later one applies a single variable.
    runs = np.vstack([np.zeros(len(targets)), _STEP_SIGMAS * matrix[rows_to_prove]])
    job = Job(circuit.zero_input_deck(), ("op",), tuple(vectors), 1, targets=targets, shifts=runs)
    outcome = circuit.run(job, f"the check of the mismatch of {circuit}", engine)
    values = dict(zip(vectors, outcome.values[..., 0].T, strict=True))

    for device in sized:
        _check_simulated_size(device, values)
    for run, row in enumerate(rows_to_prove, start=1):
        telltales = _telltale_vectors(owners[row])
        if all(values[vector][run] == values[vector][0] for vector in telltales):
            raise _no_effect_error(owners[row], targets, matrix[row])
