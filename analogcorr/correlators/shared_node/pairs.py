"""Two mismatched cells in one run, if each is off in only one half of the lane.

With both nodes held, the halves of many lanes meet only at ideal sources. A device of one half then
cannot move the other node's tables. So a run in which a device of each half is moved gives zp's
tables of one cell, and zn's of another. The netlist only suggests each device's half, and two runs
check it.
"""

from dataclasses import replace

import numpy as np

from analogcorr.circuits.mismatch.halves import halves_by_name
from analogcorr.circuits.mismatch.variables import MismatchVariables
from analogcorr.common.arrays import Array
from analogcorr.correlators.shared_node.coarse_table import CoarseTable
from analogcorr.variation.population import mismatched_jobs

# Fewer pairs than this would not pay for the check.
_LEAST_PAIRS = 4
# What one half may add to a reading by way of the other node, as a share of its cell's deviation.
_TOLERANCE = 1e-5
_RUNS_IN_A_JOB = 6


def _only_of_node(table: CoarseTable, shifts: Array, node: int) -> Array:
    """Rows of `TableShifts.packed`, with 0 for the node that does not have the index `node`."""
    both = table.lane_chips.unpack(shifts.copy())
    for part in (both.current, both.charge, both.clocked):
        part[1 - node] = 0.0
    return both.packed()


def _shifts(table: CoarseTable, variables: MismatchVariables, z: Array, job_runs: int) -> Array:
    """The shifts of the cells `z`. They are NaN in all of a job in which any run had trouble."""
    values = []
    for _, outcome in table.engine.map(mismatched_jobs(table.job, variables, z, job_runs=job_runs)):
        if outcome.retried:
            outcome = replace(outcome, values=np.full_like(outcome.values, np.nan))
        values.append(outcome.values)
    return table.shifts(np.concatenate(values))


def _halves_are_separate(
    table: CoarseTable, variables: MismatchVariables, of_halves: list[Array]
) -> bool:
    """Whether moving all the variables of either half leaves the other node's tables as they are.

    of_halves: the variables of the cells that are off in zp's half, and of those off in zn's.
    """
    extremes = np.array([np.abs(cells).max(axis=0) for cells in of_halves])
    # Equal moves of two like devices could cancel.
    count = extremes.shape[1]
    unequal = np.linspace(1.0, 0.5, count) * np.resize([1, -1, -1], count)
    shifts = _shifts(table, variables, extremes * unequal, job_runs=1)
    if not np.isfinite(shifts).all():
        return False
    crossed = np.vstack([_only_of_node(table, shifts[[half]], 1 - half) for half in range(2)])
    _, deviations = table.lane_chips.readings_and_deviations(shifts)
    readings, crossed_deviations = table.lane_chips.readings_and_deviations(crossed)
    errors = np.hypot(readings, crossed_deviations)
    return bool((errors.mean(axis=1) <= _TOLERANCE * deviations.mean(axis=1)).all())


def shifts_in_pairs(table: CoarseTable, variables: MismatchVariables, z: Array) -> Array:
    """`TableShifts.packed` of those of the cells `z` that can share a run. The rows of all other
    cells are NaN, as are those of a run that did not converge at once."""
    shifts = np.full((len(z), table.lane_chips.shift_count), np.nan)
    is_moved = z != 0
    if is_moved.all():
        return shifts
    # The variables of the die follow those of the devices, and belong to neither half.
    half_by_name, halves = halves_by_name(table.nominal.circuit), np.zeros(z.shape[1])
    halves[: len(variables)] = [half_by_name[owner] for owner in variables.owners]
    rows_of_halves = [
        np.flatnonzero(is_moved.any(axis=1) & ~is_moved[:, halves != half].any(axis=1))
        for half in (1, -1)
    ]
    count = min(map(len, rows_of_halves))
    plus_rows, minus_rows = (rows[:count] for rows in rows_of_halves)
    if count < _LEAST_PAIRS:
        return shifts
    if _halves_are_separate(table, variables, [z[plus_rows], z[minus_rows]]):
        together = _shifts(table, variables, z[plus_rows] + z[minus_rows], _RUNS_IN_A_JOB)
        shifts[plus_rows] = _only_of_node(table, together, 0)
        shifts[minus_rows] = _only_of_node(table, together, 1)
    return shifts
