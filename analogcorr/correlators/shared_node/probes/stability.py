"""Whether the lanes of a steady-state cell stay at the DC solution that a sweep finds for them.

The lanes of the trial start with zp held a little off that solution, and are let go. Their time
constants are not known, so they are watched in ever longer windows of time.
"""

from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import NoModelError, SimulationError
from analogcorr.common.units import format_si
from analogcorr.correlators.shared_node.trial import TRIAL_R, LaneTrial
from analogcorr.engine.engine import Engine

_WINDOWS_S = 10.0 ** np.arange(-10, 1)
# zp starts off by this share of the trial's span, and by at least so many volts.
_NUDGE_SHARE, _LEAST_NUDGE_V = 0.01, 2e-3
# In nudges: how near to the solution nodes have settled, and how far from it they have left it.
_SETTLED_NUDGES, _LEFT_NUDGES = 0.1, 5.0
# A behavioural cell has no rails to stop it. It has run away once it is this many volts off.
_RUNAWAY_V = 1e6
# A node oscillates if it turns this often in the second half of a window, and in the last quarter
# keeps this share of the swing of the quarter before.
_FEWEST_TURNS, _UNDAMPED_SHARE = 6, 0.97


class UnstableError(NoModelError):
    """A cell's DC solution is unstable.

    window_s: a time in which that shows, if zp and zn start at `start_v`.
    """

    window_s: float
    start_v: tuple[float, float]


def _turning_times(time: Array, volts: Array) -> Array:
    """The times at which a trace turns from rising to falling, or back."""
    is_rising = np.diff(volts) > 0
    return np.asarray(time[1:-1][is_rising[1:] != is_rising[:-1]])


def _oscillation_hz(time: Array, off_v: Array, least_swing_v: float) -> float:
    """The frequency at which a node swings without dying away in a window; 0 if it does not."""
    is_late, is_last = time > 0.5 * time[-1], time > 0.75 * time[-1]
    earlier_swing_v, last_swing_v = np.ptp(off_v[is_late & ~is_last]), np.ptp(off_v[is_last])
    if last_swing_v < max(_UNDAMPED_SHARE * earlier_swing_v, least_swing_v):
        return 0.0
    turns = _turning_times(time[is_late], off_v[is_late])
    # One that has run away cannot be watched for longer.
    fewest_turns = 2 if last_swing_v > _RUNAWAY_V else _FEWEST_TURNS
    return float((len(turns) - 1) / (2 * np.ptp(turns))) if len(turns) >= fewest_turns else 0.0


def require_stable(trial: LaneTrial, engine: Engine) -> None:
    """Raise UnstableError if the lanes of a steady-state cell's trial oscillate or latch, once they
    are disturbed at R = 0. If ngspice cannot tell, nothing is raised."""
    circuit, record = trial.array.circuit, int(np.abs(TRIAL_R).argmin())
    steady_v, nudge_v = trial.readings[:, record], max(_NUDGE_SHARE * trial.span_v, _LEAST_NUDGE_V)
    zp_v, zn_v = np.round(steady_v + np.array([nudge_v, 0.0]), 5).tolist()
    array = replace(
        trial.array, inputs=trial.array.inputs[:, [record, record]], start_v=(zp_v, zn_v)
    )

    def error(problem: str, window_s: float) -> UnstableError:
        unstable = UnstableError(f"the cell {circuit} {problem}")
        unstable.window_s, unstable.start_v = window_s, (zp_v, zn_v)
        return unstable

    left_after_s = 0.0
    for window_s in _WINDOWS_S.tolist():
        job = array.released_job(window_s)
        try:
            values = circuit.run(job, f"the stability of {circuit}", engine).values[0]
        except SimulationError:
            break
        time, off_v = values[0], values[1:] - steady_v[:, None]
        late_off_v = np.abs(off_v[:, time > window_s / 2]).max()
        if late_off_v < _SETTLED_NUDGES * nudge_v:
            return
        if hertz := max(_oscillation_hz(time, volts, _SETTLED_NUDGES * nudge_v) for volts in off_v):
            raise error(
                f"oscillates at about {format_si(float(f'{hertz:.2g}'), 'Hz')}, so it never "
                "reaches its steady state. Look for a free-running oscillator, or a loop with too "
                "much gain or delay, such as the common-mode feedback",
                min(window_s, float(f"{10 / hertz:.1g}")),
            )
        has_left = late_off_v > _LEFT_NUDGES * nudge_v
        left_after_s = (left_after_s or window_s) if has_left else 0.0
        if late_off_v > _RUNAWAY_V:
            break
    if left_after_s:
        raise error(
            "latches: its steady state is unstable, and the nodes leave it at the least "
            "disturbance. Look for positive feedback on zp and zn, such as a cross-coupled load "
            "that is too strong",
            left_after_s,
        )
