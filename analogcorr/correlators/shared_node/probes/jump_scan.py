"""Finding out whether a lane jumps with x or with y, and where.

One lane takes value after value of one input. A second lane beside it keeps its inputs, and so
holds the nodes near their usual levels.
"""

from functools import partial

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import SimulationError
from analogcorr.correlators.shared_node.probes.schedule import Schedule
from analogcorr.correlators.shared_node.trial import LaneTrial
from analogcorr.engine.engine import Engine
from analogcorr.theory.numerics.jumps import Jumps, scan_inputs, steep_at_zero

# x and y of the second lane, in input levels.
_SECOND_LANE = np.array([0.9, -0.55])


def _read(schedule: Schedule, input_level: float, engine: Engine, first_lane: Array) -> Array:
    """zp − zn and zp + zn of records in which the first lane has these x and y, in input levels.
    Both have the shape (2, records)."""
    second_lane = np.broadcast_to(_SECOND_LANE[:, None], first_lane.shape)
    x, y = input_level * np.stack([first_lane, second_lane], axis=-1)
    circuit, job = schedule.circuit, schedule.array(np.array([x + y, x - y])).job()
    time, *nodes = circuit.run(job, f"a scan of the inputs of {circuit}", engine).values[0]
    slots = schedule.slots(len(x))
    zp, zn = (schedule.sampled(time, z, slots, schedule.knots[-1:])[:, 0] for z in nodes)
    return np.array([zp - zn, zp + zn])


def inputs_steep_at_zero(trial: LaneTrial, input_level: float, engine: Engine) -> tuple[str, ...]:
    """The names of the inputs with which the lane of a trial seems to jump at 0."""
    schedule = Schedule(trial.array.circuit, trial.timing, trial.array.empty_records)
    try:
        return steep_at_zero(partial(_read, schedule, input_level, engine), trial.span_v)
    except SimulationError:
        # Two lanes may find no solution where many do. The trial still judges the model.
        return ()


def find_jumps(
    schedule: Schedule, names: tuple[str, ...], span_v: float, input_level: float, engine: Engine
) -> Jumps:
    """Scan the inputs with these names, for a cell whose trial spans so many volts."""
    return scan_inputs(partial(_read, schedule, input_level, engine), names, span_v, input_level)
