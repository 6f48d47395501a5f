"""The loops that solve two shared nodes, as machine code. `nodes` gives their equations.

Each case is solved by itself, so its result does not depend on the others. A `Pair` holds a value
for zp and one for zn.

A step in time from z₀ to z₁ solves  Q(z₁) − late_s·I(z₁) = Q(z₀) + early_s·I(z₀),  where early_s
and late_s add up to its length. So it conserves charge. If it is short against the node's time
constant τ, it is the trapezoidal rule: early_s = late_s. As it grows long, early_s tends to τ and
the rule to backward Euler, so that a closed switch does not ring.

The Verilog-A templates of `analyses/export` repeat the forward loops, so change both together.
"""

import math
from typing import Annotated, NamedTuple, TypeAlias

from analogcorr.common.arrays import Array
from analogcorr.common.compiled.kernel import inlined, kernel
from analogcorr.common.compiled.signature import Indices
from analogcorr.theory.numerics.axis import AxisPieces
from analogcorr.theory.numerics.lookup import (
    Four,
    add_to,
    cubic_through,
    find_piece,
    four_from,
    node_weights,
    scaled,
    sums,
    value_and_slope,
)

Pair: TypeAlias = tuple[float, float]

# The most rounds of Newton's method for a steady state, and the rounds in every time step.
STEADY_ROUNDS = 8
STEP_ROUNDS = 2
# A steady state is found once a round moves it by less than this share of the longest move.
_SETTLED_SHARE = 1e-9


class LaneTables(NamedTuple):
    """The mean lanes of some cases, at the read time.

    siemens, farads: G and C, as each node sees them.
    longest_move_v: how far one round of Newton's method may move a node.
    """

    current: Annotated[Array, "2 cases levels.nodes"]
    charge: Annotated[Array, "2 cases levels.nodes"]
    siemens: Annotated[Array, "2"]
    farads: Annotated[Array, "2"]
    longest_move_v: float


class ClockTables(NamedTuple):
    """What the clocks change at each time: a lane's current is gate·(its table) + current, and its
    charge is (its table) + charge. The cases are divided evenly among the chips, in order.

    have_moved: 0 at a time when the clocks are as they were at the time before.
    """

    gate: Annotated[Array, "times 2"]
    current: Annotated[Array, "2 chips times levels.nodes"]
    charge: Annotated[Array, "2 chips times levels.nodes"]
    have_moved: Annotated[Indices, "times"]


class PathSteps(NamedTuple):
    """The voltages z at each time, and what the backward pass needs to know of the step that ends
    there. No step ends at the first time.

    start_slope: the derivative of the step's right-hand side by the node's own z₀, in farads.
    end_slope: the derivative of its left-hand side by the node's own z₁, in farads.
    late_s: the seconds of the step for which the current at its end counts.
    stiffness: the step's length over the node's time constant.
    """

    z: Annotated[Array, "cases times 2", "out"]
    start_slope: Annotated[Array, "cases times 2", "out"]
    end_slope: Annotated[Array, "cases times 2", "out"]
    late_s: Annotated[Array, "cases times 2", "out"]
    stiffness: Annotated[Array, "cases times 2", "out"]


class PathGains(NamedTuple):
    """The arrays of a `Sensitivity`, with the cases first and the node and the output last.
    `injection` is for the step that ends at each point."""

    current: Annotated[Array, "cases points 2 2", "out"]
    charge: Annotated[Array, "cases points 2 2", "out"]
    injection: Annotated[Array, "cases points 2 2", "out"]
    start: Annotated[Array, "cases 2 2", "out"]


class _Cubics(NamedTuple):
    """One node's current and charge as cubics in z − origin_v, by their coefficients from the
    constant up. They hold at least for origin_v < z ≤ end_v."""

    origin_v: float
    end_v: float
    current: Four
    charge: Four


class _Point(NamedTuple):
    """One node's current and charge at its voltage z, and their slopes with z. None of them
    includes the coupling between the nodes."""

    z: float
    current: float
    current_slope: float
    charge: float
    charge_slope: float


class _Step(NamedTuple):
    """One node's equation for a step: Q(z₁) − late_s·I(z₁) = right_side.

    cross: the derivative of the left-hand side by the other node's voltage.
    start_slope, stiffness: as in `PathSteps`.
    """

    right_side: float
    late_s: float
    cross: float
    start_slope: float
    stiffness: float


@inlined
def _solve_pair(diagonal: Pair, cross: Pair, right_side: Pair) -> Pair:
    """Solve diagonal·z + cross·z′ = right_side for both nodes, by Cramer's rule. A singular system
    gives zero. For the transposed system, exchange the two values of `cross`."""
    determinant = diagonal[0] * diagonal[1] - cross[0] * cross[1]
    if determinant == 0:
        determinant = math.inf
    return (
        (diagonal[1] * right_side[0] - cross[0] * right_side[1]) / determinant,
        (diagonal[0] * right_side[1] - cross[1] * right_side[0]) / determinant,
    )


@inlined
def _limited(move: float, longest: float) -> float:
    """A move, cut to the longest that is allowed in either direction. NaN stays NaN."""
    if move > longest:
        return longest
    return -longest if move < -longest else move


@inlined
def _table_at(levels: AxisPieces, table: Array, z: float) -> Pair:
    """The value and the slope at z of a table of shape (Z,)."""
    piece = find_piece(levels, z)
    values = four_from(table, levels.first_node[piece])
    return value_and_slope(cubic_through(levels, piece, values), z - levels.origin[piece])


@kernel
def find_slopes(
    levels: AxisPieces,
    tables: Annotated[Array, "rows levels.nodes"],
    z: Annotated[Array, "rows"],
    slopes: Annotated[Array, "rows", "out"],
) -> None:
    """Write the slope that each table has at its own z."""
    for row in range(len(z)):
        slopes[row] = _table_at(levels, tables[row], z[row])[1]


# At steady state


@inlined
def _first_guess_v(levels: AxisPieces, current: Array) -> float:
    """A voltage near that at which a node's current is zero. A stable node's current falls with z,
    so this lies between the last level at which the current is positive and the next."""
    positive_count = 0
    for level in range(len(current)):
        positive_count += current[level] > 0
    above = min(max(positive_count, 1), len(current) - 1)
    return float(levels.nodes[above - 1] + levels.nodes[above]) / 2


@kernel
def find_steady_states(
    levels: AxisPieces,
    lane: LaneTables,
    z: Annotated[Array, "cases 2", "out"],
    ohms: Annotated[Array, "cases 2 2", "out"],
) -> None:
    """Write the voltages at which no current flows, by Newton's method; and for each node and each
    output, the volts that one amp more would add."""
    siemens, longest_v = lane.siemens, lane.longest_move_v
    for case in range(len(z)):
        zp = _first_guess_v(levels, lane.current[0, case])
        zn = _first_guess_v(levels, lane.current[1, case])
        diagonal = (0.0, 0.0)
        for _ in range(STEADY_ROUNDS):
            into_zp, zp_slope = _table_at(levels, lane.current[0, case], zp)
            into_zn, zn_slope = _table_at(levels, lane.current[1, case], zn)
            diagonal = (siemens[0] - zp_slope, siemens[1] - zn_slope)
            currents = (into_zp + siemens[0] * (zn - zp), into_zn + siemens[1] * (zp - zn))
            move = _solve_pair(diagonal, (-siemens[0], -siemens[1]), currents)
            zp += _limited(move[0], longest_v)
            zn += _limited(move[1], longest_v)
            if max(abs(move[0]), abs(move[1])) <= _SETTLED_SHARE * longest_v:
                break
        z[case, 0], z[case, 1] = zp, zn
        # The outputs' sensitivity to a current solves the transpose of the last round's system.
        for output in range(2):
            unit = (1.0 - output, 0.0 + output)
            by_node = _solve_pair(diagonal, (-siemens[1], -siemens[0]), unit)
            ohms[case, 0, output], ohms[case, 1, output] = by_node


# Forwards in time


@inlined
def _cubics_around(
    levels: AxisPieces,
    lane: LaneTables,
    clocks: ClockTables,
    place: tuple[int, int, int],
    node: int,
    z: float,
) -> _Cubics:
    """A node's tables around the voltage z. `place` holds the indices of the case, of its chip and
    of the time."""
    case, chip, time = place
    piece = find_piece(levels, z)
    start, gate = levels.first_node[piece], clocks.gate[time, node]
    currents = scaled(gate, four_from(lane.current[node, case], start))
    currents = sums(currents, four_from(clocks.current[node, chip, time], start))
    charges = four_from(lane.charge[node, case], start)
    charges = sums(charges, four_from(clocks.charge[node, chip, time], start))
    return _Cubics(
        levels.origin[piece],
        levels.upper_ends[piece],
        cubic_through(levels, piece, currents),
        cubic_through(levels, piece, charges),
    )


@inlined
def _point_on(cubics: _Cubics, z: float) -> _Point:
    """A node at a voltage z at which its `cubics` hold."""
    current, current_slope = value_and_slope(cubics.current, z - cubics.origin_v)
    charge, charge_slope = value_and_slope(cubics.charge, z - cubics.origin_v)
    return _Point(z, current, current_slope, charge, charge_slope)


@inlined
def _begin_step(
    lane: LaneTables, node: int, before: _Point, after: _Point, other_z: float, length_s: float
) -> _Step:
    """The equation of one node's next step. `before` is the node at the step's start, and `after`
    is the node at the same voltage with the tables of the step's end."""
    siemens, farads = lane.siemens[node], lane.farads[node]
    # τ is that of the nodes moving apart, in whichever of the two tables makes them quicker.
    steepest = min(before.current_slope, after.current_slope)
    stiffness = length_s * abs(steepest - 2 * siemens)
    stiffness /= abs(before.charge_slope + 2 * farads) + 1e-300
    early_s = length_s / math.sqrt(4 + stiffness * stiffness)
    late_s = length_s - early_s
    gap = other_z - before.z
    right_side = before.charge - farads * gap + early_s * (before.current + siemens * gap)
    start_slope = before.charge_slope + farads + early_s * (before.current_slope - siemens)
    return _Step(right_side, late_s, -farads - late_s * siemens, start_slope, stiffness)


@inlined
def _end_slope(step: _Step, point: _Point) -> float:
    """The derivative of a step's left-hand side by the node's own voltage, if it ends at
    `point`."""
    return point.charge_slope - step.late_s * point.current_slope - step.cross


@inlined
def _missing_charge(step: _Step, point: _Point, other_z: float) -> float:
    """A step's right-hand side less its left-hand side, if it ends at `point`."""
    own_part = step.right_side + step.late_s * point.current - point.charge
    return own_part - step.cross * (other_z - point.z)


@inlined
def _keep_step(path: PathSteps, case: int, time: int, node: int, step: _Step, end: _Point) -> None:
    """Write one node's finished step into the path."""
    path.z[case, time, node] = end.z
    path.start_slope[case, time, node] = step.start_slope
    path.end_slope[case, time, node] = _end_slope(step, end)
    path.late_s[case, time, node] = step.late_s
    path.stiffness[case, time, node] = step.stiffness


@kernel
def step_forwards(
    levels: AxisPieces,
    lane: LaneTables,
    clocks: ClockTables,
    start_v: float,
    times: Annotated[Array, "times"],
    path: PathSteps,
) -> None:
    """Follow both nodes of each case from `start_v` volts, and write their `path`."""
    for case in range(len(path.z)):
        chip = case * clocks.current.shape[1] // len(path.z)
        zp_cubics = _cubics_around(levels, lane, clocks, (case, chip, 0), 0, start_v)
        zn_cubics = _cubics_around(levels, lane, clocks, (case, chip, 0), 1, start_v)
        zp, zn = _point_on(zp_cubics, start_v), _point_on(zn_cubics, start_v)
        path.z[case, 0, 0], path.z[case, 0, 1] = start_v, start_v
        for time in range(1, len(times)):
            place, length_s = (case, chip, time), times[time] - times[time - 1]
            zp_before, zn_before = zp, zn
            if clocks.have_moved[time]:
                zp_cubics = _cubics_around(levels, lane, clocks, place, 0, zp.z)
                zn_cubics = _cubics_around(levels, lane, clocks, place, 1, zn.z)
                zp, zn = _point_on(zp_cubics, zp.z), _point_on(zn_cubics, zn.z)
            zp_step = _begin_step(lane, 0, zp_before, zp, zn.z, length_s)
            zn_step = _begin_step(lane, 1, zn_before, zn, zp.z, length_s)
            for _ in range(STEP_ROUNDS):
                move = _solve_pair(
                    (_end_slope(zp_step, zp), _end_slope(zn_step, zn)),
                    (zp_step.cross, zn_step.cross),
                    (_missing_charge(zp_step, zp, zn.z), _missing_charge(zn_step, zn, zp.z)),
                )
                next_zp = zp.z + _limited(move[0], lane.longest_move_v)
                next_zn = zn.z + _limited(move[1], lane.longest_move_v)
                # A node seldom passes a level, so its cubics mostly still hold.
                if not zp_cubics.origin_v < next_zp <= zp_cubics.end_v:
                    zp_cubics = _cubics_around(levels, lane, clocks, place, 0, next_zp)
                if not zn_cubics.origin_v < next_zn <= zn_cubics.end_v:
                    zn_cubics = _cubics_around(levels, lane, clocks, place, 1, next_zn)
                zp, zn = _point_on(zp_cubics, next_zp), _point_on(zn_cubics, next_zn)
            _keep_step(path, case, time, 0, zp_step, zp)
            _keep_step(path, case, time, 1, zn_step, zn)


# Backwards in time


@kernel
def step_backwards(
    lane: LaneTables,
    times: Annotated[Array, "times"],
    gate: Annotated[Array, "times 2"],
    path: PathSteps,
    gains: PathGains,
) -> None:
    """Write the `gains` of a reading at the last of their points, which may be before the path
    ends.

    This is the adjoint method: the linearised steps are transposed and run backwards from the
    reading. One pass gives the effect of a disturbance at every earlier time.
    """
    siemens, farads = lane.siemens, lane.farads
    last = min(gains.current.shape[1], len(times)) - 1
    for case in range(len(path.z)):
        for output in range(2):
            # The derivative of the output by the voltages at the end of the step.
            by_voltage = (1.0 - output, 0.0 + output)
            for node in range(2):
                gains.current[case, last, node, output] = 0.0
                gains.charge[case, last, node, output] = 0.0
            for time in range(last, 0, -1):
                late_s, length_s = path.late_s[case, time], times[time] - times[time - 1]
                by_charge = _solve_pair(
                    (path.end_slope[case, time, 0], path.end_slope[case, time, 1]),
                    (-farads[1] - late_s[1] * siemens[1], -farads[0] - late_s[0] * siemens[0]),
                    by_voltage,
                )
                # The tables at one time enter the step that ends there, and that which starts
                # there.
                for node in range(2):
                    gain, early_s = by_charge[node], length_s - late_s[node]
                    gains.injection[case, time, node, output] = gain
                    gains.current[case, time, node, output] += (
                        late_s[node] * gain * gate[time, node]
                    )
                    gains.current[case, time - 1, node, output] = (
                        early_s * gain * gate[time - 1, node]
                    )
                    gains.charge[case, time, node, output] -= gain
                    gains.charge[case, time - 1, node, output] = gain
                zp_by_zn = (length_s - late_s[0]) * siemens[0] - farads[0]
                zn_by_zp = (length_s - late_s[1]) * siemens[1] - farads[1]
                by_voltage = (
                    path.start_slope[case, time, 0] * by_charge[0] + zn_by_zp * by_charge[1],
                    path.start_slope[case, time, 1] * by_charge[1] + zp_by_zn * by_charge[0],
                )
            gains.start[case, 0, output], gains.start[case, 1, output] = by_voltage


@kernel
def share_among_levels(
    levels: AxisPieces,
    z: Annotated[Array, "cases points 2"],
    by_current: Annotated[Array, "cases points 2 2"],
    by_charge: Annotated[Array, "cases points 2 2"],
    totals: Annotated[Array, "2 2 cases 2 levels.nodes", "out"],
) -> None:
    """Add the gains at each point of a path to the levels that its z was interpolated from. The
    axes of `totals` are the node, the output, the case, the current or the charge, and the
    level."""
    for case in range(z.shape[0]):
        for point in range(z.shape[1]):
            for node in range(2):
                piece = find_piece(levels, z[case, point, node])
                weights = node_weights(levels, piece, z[case, point, node])
                start = levels.first_node[piece]
                for output in range(2):
                    total = totals[node, output, case]
                    add_to(total[0], start, scaled(by_current[case, point, node, output], weights))
                    add_to(total[1], start, scaled(by_charge[case, point, node, output], weights))
