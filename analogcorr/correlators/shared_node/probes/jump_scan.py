"""Finding out whether a lane jumps with x or with y, and where.

One lane takes value after value of one input. A second lane beside it keeps its inputs, and so
holds the nodes near their usual levels.
"""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import SimulationError
from analogcorr.correlators.shared_node.probes.schedule import Schedule
from analogcorr.correlators.shared_node.trial import LaneTrial
from analogcorr.engine.engine import Engine
from analogcorr.theory.shared_node.jumps import Jumps, ProbedAxis, is_steep, scan_input

INPUTS = ("x", "y")

# In input levels: x and y of the second lane; the values of the input that is not scanned, of which
# a first look takes only the first; and the values that a first look gives to the scanned one.
_SECOND_LANE = np.array([0.9, -0.55])
_OTHER_INPUT = (1.1, -0.7)
_FIRST_LOOK = np.array([-1.0, -0.02, 0.02, 1.0])
# The range of a scanned reading counts as at least this share of the trial's span.
_LEAST_RANGE_SHARE = 0.25


def _along(name: str, values: Array, other: float) -> Array:
    """x and y, shape (2, len(values)), where the input `name` takes `values`."""
    return np.array([values if name == each else np.full(len(values), other) for each in INPUTS])


def _read(schedule: Schedule, scans: list[Array], input_level: float, engine: Engine) -> Array:
    """zp − zn and zp + zn, shape (scans, 2, points), while the first lane takes the x and y of each
    scan. Those are in input levels, and have the shape (2, points)."""
    first_lane = np.hstack(scans)
    second_lane = np.broadcast_to(_SECOND_LANE[:, None], first_lane.shape)
    x, y = input_level * np.stack([first_lane, second_lane], axis=-1)
    circuit, job = schedule.circuit, schedule.array(np.array([x + y, x - y])).job()
    time, *nodes = circuit.run(job, f"a scan of the inputs of {circuit}", engine).values[0]
    slots = schedule.slots(len(x))
    zp, zn = (schedule.sampled(time, z, slots, schedule.knots[-1:]) for z in nodes)
    return np.reshape([zp - zn, zp + zn], (2, len(scans), -1)).swapaxes(0, 1)


def inputs_steep_at_zero(trial: LaneTrial, input_level: float, engine: Engine) -> tuple[str, ...]:
    """Those of `INPUTS` with which the lane of a trial seems to jump at 0, from eight records."""
    schedule = Schedule(trial.array.circuit, trial.timing, trial.array.empty_records)
    scans = [_along(name, _FIRST_LOOK, _OTHER_INPUT[0]) for name in INPUTS]
    try:
        by_input = _read(schedule, scans, input_level, engine)
    except SimulationError:
        # Two lanes may find no solution where many do. The trial still judges the model.
        return ()
    return tuple(
        name
        for name, volts in zip(INPUTS, by_input, strict=True)
        if is_steep(volts, _FIRST_LOOK, _LEAST_RANGE_SHARE * trial.span_v).any()
    )


def find_jumps(
    schedule: Schedule, names: tuple[str, ...], span_v: float, input_level: float, engine: Engine
) -> Jumps:
    """Scan the inputs with these names, for a cell whose trial spans so many volts."""

    def scanned(name: str) -> ProbedAxis | None:
        def measure(values: Array) -> Array:
            scans = [_along(name, values, other) for other in _OTHER_INPUT]
            return _read(schedule, scans, input_level, engine).reshape(-1, len(values))

        return scan_input(measure, _LEAST_RANGE_SHARE * span_v, input_level)

    return Jumps(*(scanned(name) if name in names else None for name in INPUTS))
