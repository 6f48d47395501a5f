"""A sketch of how a cell's probes follow its mismatch, from far fewer runs than a surrogate needs.

A switched cell has dozens of variables, and each run of its probes takes a second. But few
variables matter, and most of the others act like those few: the charge that a switch leaves on a
gate is one more shift of that gate's threshold. So:

1. A glance of three probes shows how much each variable matters, and roughly what it does.
2. The strongest variables, the *leads*, are measured on all probes: the very strongest to both
   sides.
3. Each other variable is taken for the mixture of leads that looks like it at a glance.
4. A few random cells are measured whole. What the sketch gets wrong in them is its error, and if
   that is too large, every variable becomes a lead.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import zip_longest

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.variation.population import AXIAL_STEP

# Takes the variables of some cells, a row for each, and returns their shifts in volts; shape
# (cells, output, probes).
Measure = Callable[[Array], Array]

# The leads make up this share of the variance that a glance shows, if so many are enough.
_LEADS_SHARE = 0.99
_MOST_LEADS = 12
# A lead with at least this share of that variance is measured to both sides, which gives its
# square.
_CURVED_SHARE = 0.04
# A variable belongs to one node if it moves the other by less than this share as much.
_ONE_NODE_SHARE = 0.02
# A mixture leaves out the patterns that the leads show at less than this share of their strongest.
_LEAST_PATTERN = 0.02
CHECKED_CELLS = 2
# The sketch's rms error may be this share of a cell's shifts. An independent error that large moves
# the HDR by 0.2 dB.
_TOLERANCE = 0.2


@dataclass(frozen=True, eq=False)
class Sketch:
    """shifts ≈ y @ linear + y² @ curvature, where y = z @ mixtures.

    mixtures: how much of each lead each variable stands for, shape (variables, leads).
    linear, curvature: in volts, shape (leads, output, probes).
    checked_z: the variables of the random cells that it is checked on.
    measure_checked: gives their true shifts. It simulates them only when it is first called.
    """

    mixtures: Array
    linear: Array
    curvature: Array
    checked_z: Array
    measure_checked: Callable[[], Array]

    def __call__(self, z: Array) -> Array:
        """The shifts in volts of the cells whose variables are the rows of `z`."""
        y = z @ self.mixtures
        return np.tensordot(y, self.linear, axes=1) + np.tensordot(y**2, self.curvature, axes=1)

    def error(self, probabilities: Array) -> float:
        """Its rms error in the checked cells as a share of their shifts, where each probe counts
        with its probability."""
        true_v = self.measure_checked()
        mean_square = np.mean((self(self.checked_z) - true_v) ** 2 @ probabilities)
        return float(np.sqrt(mean_square / (np.mean(true_v**2 @ probabilities) + 1e-300)))


def _strongest(variances: Array) -> Array:
    """The indices of the variables that should be leads, strongest first."""
    order = np.argsort(-variances, kind="stable")
    covered = np.cumsum(variances[order]) >= _LEADS_SHARE * variances.sum()
    count = int(covered.argmax()) + 1 if variances.any() else 0
    return order[: min(count, _MOST_LEADS)]


def _one_at_a_time(measure: Measure, glances: Array, variables: Array, step: float) -> Array:
    """The shifts of a cell with each of some `variables` alone at `step`; (variables, output,
    probes).

    A variable that moves only zp shares its run with one that moves only zn.
    """
    sizes = np.linalg.norm(glances[variables], axis=-1)
    moves = sizes > _ONE_NODE_SHARE * sizes.max(axis=1, keepdims=True, initial=0)
    of_zp, of_zn = (np.flatnonzero(moves[:, node] & ~moves[:, 1 - node]) for node in (0, 1))
    runs = [[row for row in pair if row is not None] for pair in zip_longest(of_zp, of_zn)]
    runs += [[row] for row in np.flatnonzero(moves[:, 0] == moves[:, 1])]
    z = np.zeros((len(runs), len(glances)))
    for run_z, rows in zip(z, runs, strict=True):
        run_z[variables[rows]] = step
    measured = measure(z)
    shifts = np.zeros((len(variables), *measured.shape[1:]))
    for run_shifts, rows in zip(measured, runs, strict=True):
        shifts[rows] = run_shifts * moves[rows, :, None] if len(rows) > 1 else run_shifts
    return shifts


def _leads_measured(
    measure: Measure, glances: Array, curved: Array, straight: Array
) -> tuple[Array, Array]:
    """The `linear` and the `curvature` of a sketch whose leads are the variables `curved`, which
    are measured to both sides, and then the variables `straight`."""
    up = _one_at_a_time(measure, glances, curved, AXIAL_STEP)
    down = _one_at_a_time(measure, glances, curved, -AXIAL_STEP)
    of_straight = _one_at_a_time(measure, glances, straight, 1.0)
    linear = np.concatenate([(up - down) / (2 * AXIAL_STEP), of_straight])
    curvature = np.concatenate([(up + down) / (2 * AXIAL_STEP**2), np.zeros_like(of_straight)])
    return linear, curvature


def _mixtures(glances: Array, leads: Array, leads_at_a_glance: Array) -> Array:
    """`Sketch.mixtures`: for each variable, the smallest mixture of leads that has its glance."""
    patterns = leads_at_a_glance.reshape(len(leads), glances[0].size)
    mixtures = glances.reshape(len(glances), -1) @ np.linalg.pinv(patterns, _LEAST_PATTERN)
    mixtures[leads] = np.eye(len(leads))
    return np.asarray(mixtures)


def make_sketch(
    *,
    whole: Measure,
    glance: Measure,
    glanced: Array,
    probabilities: Array,
    local_count: int,
    die_count: int,
    is_rough: bool = False,
) -> Sketch:
    """Measure a cell's variables, and check the sketch that they give.

    whole, glance: measure cells on all probes, and on those with the indices `glanced`.
    probabilities: how much each probe counts in the check.
    local_count, die_count: the cell's own variables, and those of its die that follow them.
    is_rough: whether to keep the first sketch whatever its error, and so not to check it yet.
    """
    count = local_count + die_count
    glances = glance(np.eye(count))
    variances = np.sum(glances**2, axis=(1, 2))
    # A die's variables do not average out over the lanes, so they are not ranked with the cell's.
    of_cell, of_die = np.split(variances, [local_count])
    leads = np.append(_strongest(of_cell), local_count + _strongest(of_die))
    is_curved = (leads >= local_count) | (variances[leads] >= _CURVED_SHARE * of_cell.sum())
    leads = np.append(leads[is_curved], leads[~is_curved])
    linear, curvature = _leads_measured(whole, glances, *np.split(leads, [is_curved.sum()]))

    # The same cells check every design, so that a sizing's candidates are judged alike.
    checked_z = np.random.default_rng(0).standard_normal((CHECKED_CELLS, count))
    mixtures = _mixtures(glances, leads, linear[..., glanced])
    sketch = Sketch(mixtures, linear, curvature, checked_z, cache(partial(whole, checked_z)))
    if is_rough or sketch.error(probabilities) <= _TOLERANCE:
        return sketch
    linear, curvature = _leads_measured(whole, glances, np.arange(count), np.arange(0))
    return replace(sketch, mixtures=np.eye(count), linear=linear, curvature=curvature)
