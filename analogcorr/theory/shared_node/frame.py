"""Whether a smooth lane is probed over x + y and x − y, or over x and y themselves.

Margin propagation is a function of x + y less one of x − y, and bends along those. A multiplier is
near to a function of x times one of y, and it saturates and clips along x and y. Few probes hold
either kind only if they are laid out in its own *frame*, which a first look at the lane decides.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.shared_node.mesh import Breaks, Mesh

# The sizes of x and y in a first look, in input levels. Each pair is taken with all these signs.
_SIZES = 0.75 * np.array([[1, 2, 3, 3, 1], [1, 2, 3, 1, 3]])
_SIGNS = np.array([[1, -1, 1, -1], [1, -1, -1, 1]])
# A lane keeps the frame of the sums if it is so many times nearer to their form than to a product.
# A star is coarse off its axes, so it has to fit much better.
_STAR_MARGIN = 4.0
# A lane this near to a product is one, however well the sums fit; an exact product has both forms.
_NEAR_PRODUCT = 0.01
# A lane is balanced if its probes keep the symmetry to this share of the largest, and its paths to
# this share of their span. The probes have more room, since each keeps a trace of the one before.
_PROBES_ASYMMETRY, _PATHS_ASYMMETRY = 4e-3, 1e-3
# A grid over x and y reaches so many input levels. Its last step is about cosh(_GROWTH) times its
# first.
_REACH, _GROWTH = 4.1, 2.0


class Frame(Enum):
    """How the probes of a lane are laid out.

    A lane is *balanced* if negating one input only exchanges zp and zn, as in any fully
    differential multiplier.
    """

    SUMS = auto()
    PRODUCT = auto()
    BALANCED_PRODUCT = auto()


def first_look(input_level: float) -> Array:
    """x + y and x − y of the probes that `choose_frame` needs, shape (2, probes)."""
    x, y = input_level * np.reshape(_SIZES[:, :, None] * _SIGNS[:, None], (2, -1))
    return np.array([x + y, x - y])


def choose_frame(predictions: Array, readings: Array) -> Frame:
    """The frame for a lane whose `first_look` on the middle path predicts these zp and zn, shape
    (node, probes), and whose paths end at `readings`, shape (node, paths)."""
    zp, zn = predictions.reshape(2, -1, _SIGNS.shape[1])
    # The part of the reading that changes sign with x and with y, which is what correlates.
    f11, f22, f33, f31, f13 = (zp - zn) @ _SIGNS.prod(axis=0)
    # h(x + y) − h(x − y) has f31 = f13 = f22 − f11, and a(x)·b(y) has f11·f33 = f31·f13.
    off_sums = max(abs(f31 + f11 - f22), abs(f13 + f11 - f22)) / (abs(f22 - f11) + 1e-300)
    off_product = abs(f11 * f33 - f31 * f13) / (abs(f11 * f33) + abs(f31 * f13) + 1e-300)
    if off_product > max(_STAR_MARGIN * off_sums, _NEAR_PRODUCT):
        return Frame.SUMS

    # Negating both inputs leaves a node as it is, and negating one gives it the other's value.
    alike = np.array([np.hstack([zp[:, :2], zn[:, 2:]]), np.hstack([zn[:, :2], zp[:, 2:]])])
    probes_are_alike = np.ptp(alike, axis=-1).max() < _PROBES_ASYMMETRY * np.abs(zp - zn).max()
    # An imbalance shows on most paths, and a record that took other time steps on only two.
    mirror_gap_v = np.median(np.abs(readings[0] - readings[1, ::-1]))
    if probes_are_alike and mirror_gap_v < _PATHS_ASYMMETRY * np.ptp(readings[0] - readings[1]):
        return Frame.BALANCED_PRODUCT
    return Frame.PRODUCT


def product_line(input_level: float, steps: int) -> Array:
    """The values of x, and of y, in a grid with so many steps to each side of zero."""
    growing = np.sinh(_GROWTH * np.arange(-steps, steps + 1) / steps) / np.sinh(_GROWTH)
    return np.asarray(input_level * np.round(_REACH * growing, 4))


@dataclass(frozen=True, eq=False)
class QuadrantGrid:
    """The probes of a balanced lane: those of a grid over x and y in which neither is negative.
    Symmetry gives the rest.

    line: the values of each input, rising and symmetric about 0.
    """

    line: Array

    @property
    def mesh(self) -> Mesh:
        """The mesh over x and y that the probes stand for."""
        return Mesh(self.line, self.line, Breaks())

    @property
    def points(self) -> Array:
        """x + y and x − y of each probe, shape (2, probes)."""
        sizes = self.line[self.line >= 0]
        x, y = np.meshgrid(sizes, sizes, indexing="ij")
        return np.array([x + y, x - y]).reshape(2, -1)

    def filled(self, predictions: Array) -> Array:
        """Predictions of shape (node, paths, probes) on the mesh; shape (node, paths, M, M).

        Inputs of opposite signs give what their sizes give to the other node, on the path of the
        opposite correlation.
        """
        steps = len(self.line) // 2
        sizes = np.abs(np.arange(-steps, steps + 1))
        table = predictions[..., sizes[:, None] * (steps + 1) + sizes]
        return np.where(np.outer(self.line, self.line) < 0, table[::-1, ::-1], table)
