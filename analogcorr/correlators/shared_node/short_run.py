"""A staircase of a few dozen states, which shows how a mismatched lane differs from others.

Its first part takes the inputs along a spiral while z runs up and down. That gives no table, but
every device that matters to the table shows in it. A cell that is read at a set time then has the
quiet part of the coarse table, with the clocks moving at only some of the levels.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analogcorr.circuits.mismatch.variables import MismatchVariables
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.shared_node.coarse_table import CoarseTable
from analogcorr.correlators.shared_node.staircase import STATE_SIZE, Staircase, states_of
from analogcorr.engine.job import Job
from analogcorr.variation.population import mismatched_jobs

# The spiral has so many states and turns. Its radius in (x + y, x − y) falls from the first to the
# last of these multiples of the input level, so that it ends near the quiet part.
_SPIRAL_STATES, _SPIRAL_TURNS = 48, 3
_OUTER_RADIUS, _INNER_RADIUS = 5.0, 0.5


class ShortRuns(NamedTuple):
    """What mismatch changes in some cells' short runs. Each array starts with the node and the run.

    spiral: the current at each state of the spiral, shape (2, runs, states).
    quiet: the current at each quiet state, and then the current that moved the charge between
        them; shape (2, runs, readings).
    charge: `TableShifts.charge`, which the run measures whole.
    clocked: `TableShifts.clocked` at the `clocked_levels`.
    """

    spiral: Array
    quiet: Array
    charge: Array
    clocked: Array


@dataclass(frozen=True, eq=False)
class ShortStaircase:
    """The short counterpart of a coarse table's staircase.

    clocked_levels: the indices of the table's levels at which the clocks take all their states.
    """

    table: CoarseTable
    clocked_levels: tuple[int, ...]

    def _spiral_states(self) -> Array:
        """The states of the spiral, shape (_SPIRAL_STATES, STATE_SIZE)."""
        angle = np.linspace(2 * np.pi * _SPIRAL_TURNS, 0.0, _SPIRAL_STATES)
        radius = np.linspace(_OUTER_RADIUS, _INNER_RADIUS, _SPIRAL_STATES)
        inputs = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        levels = self.table.lane_chips.z
        up_and_down = np.append(levels, levels[-2:0:-1])
        z = np.resize(up_and_down, _SPIRAL_STATES)[::-1]
        return states_of(np.round(self.table.grid.input_level * inputs, 6), z, z)

    @cached_property
    def _is_visited(self) -> Array:
        """Which of the table's quiet states the run takes, shape (levels, clock states)."""
        is_visited = np.zeros(self.table.quiet_states.shape[:2], bool)
        is_visited[:, :1] = True
        is_visited[list(self.clocked_levels)] = True
        return is_visited

    @property
    def has_whole_quiet_part(self) -> bool:
        """Whether the run takes all of the table's quiet states, as it does without clocks."""
        return bool(self._is_visited.all())

    @cached_property
    def _staircase(self) -> Staircase:
        quiet_states = self.table.quiet_states[self._is_visited].reshape(-1, STATE_SIZE)
        return self.table.staircase_through(self._spiral_states(), quiet_states)

    @cached_property
    def _nominal_values(self) -> Array:
        """The vectors of the cell without mismatch, shape (1, vectors, points)."""
        return self.table.run_nominal(self._staircase)

    def jobs(self, variables: MismatchVariables, z: Array) -> Iterator[Job]:
        """Jobs with a run for each row of `z`, on the nominal die."""
        job = replace(self._staircase.job(), points=self._nominal_values.shape[-1])
        return mismatched_jobs(lambda _: job, variables, z)

    def read(self, values: Array) -> ShortRuns:
        """What mismatch changes in the runs that gave these vectors, shape (runs, vectors, points).
        A run that failed gives NaN."""
        of_cells = np.array(self._staircase.currents_and_charges(values))
        of_nominal = np.array(self._staircase.currents_and_charges(self._nominal_values))
        current, charge = (of_cells - of_nominal).swapaxes(1, 2)
        spiral, quiet_current = np.split(current, [_SPIRAL_STATES], axis=-1)
        quiet_charge = charge[..., _SPIRAL_STATES:]
        moving_current = np.diff(quiet_charge) / (self._staircase.step_s or 1.0)

        # Lay the quiet states out as the table has them, with 0 for those that were left out.
        as_in_table = np.zeros((2, *current.shape[:2], *self._is_visited.shape))
        as_in_table[..., self._is_visited] = quiet_current, quiet_charge
        charge_by_level, clocked = self.table.quiet_tables(*as_in_table)
        return ShortRuns(
            spiral,
            quiet=np.concatenate([quiet_current, moving_current], axis=-1),
            charge=charge_by_level,
            clocked=clocked[..., list(self.clocked_levels)],
        )
