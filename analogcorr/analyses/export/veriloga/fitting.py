"""Choosing the formulas for a correlator's cells, and as few terms as give its readings."""

from collections.abc import Callable
from functools import partial

import numpy as np

from analogcorr.analyses.export.veriloga.formulas import ModelFormulas
from analogcorr.analyses.export.veriloga.ideals import (
    SHAPE_CODE,
    ChargeMPFormulas,
    ShapeFormulas,
    SharedMPFormulas,
)
from analogcorr.analyses.export.veriloga.separable import STRONGEST_LEVELS, TabulatedFormulas
from analogcorr.analyses.export.veriloga.shared_nodes import NodeReduction
from analogcorr.analyses.export.veriloga.summed import curve_formulas, surface_formulas
from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.mixture import Mixture
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.curves.shared_forms import ChargeMP, SharedMP
from analogcorr.theory.curves.surface import SurfaceLanes
from analogcorr.theory.sampling.signals import draw_pairs
from analogcorr.theory.sampling.trials import CellRow, CurveDatapath, Datapath
from analogcorr.theory.shared_node.datapaths import NodeDatapath

# The rms errors of one lane that are tried in turn, as shares of the reading's span.
_TOLERANCES = (1e-3, 3e-4, 1e-4, 3e-5)
# The trials end once no record is off by more than this share. A lane with many products is slow
# to compile, and is allowed more.
_GOAL, _GOAL_IF_LARGE, _MANY_PRODUCTS = 1e-3, 5e-3, 50
# A set of records has about so many samples, within these limits on its records.
_SAMPLES, _FEWEST_RECORDS, _MOST_RECORDS = 2**14, 9, 201


def random_records(n: int, input_level: float, rng: np.random.Generator) -> Array:
    """x and y of Gaussian records whose R runs from −1 to 1, shape (2, records, n)."""
    count = min(max(_SAMPLES // n, _FEWEST_RECORDS), _MOST_RECORDS)
    pairs = [draw_pairs(r, (n,), "gaussian", rng) for r in np.linspace(-1, 1, count)]
    return input_level * np.stack(pairs, axis=1)


def _varied_records(n: int, input_level: float) -> Array:
    """x and y of the records that a model is fitted to, shape (2, records, n).

    A receiver's signals need not be Gaussian. So besides such records there are weak and strong
    ones, ones whose y is a code of ±1, and ones in which all samples are alike, so that no error
    averages out.
    """
    rng = np.random.default_rng(0)
    x, y = gaussian = random_records(n, input_level, rng)
    # x + y and x − y stay within the tables.
    strong = np.clip(STRONGEST_LEVELS * gaussian, -4 * input_level, 4 * input_level)
    coded = np.array([x, input_level * np.sign(y)])
    constant = input_level * rng.uniform(-1.5, 1.5, (2, len(x), 1)) * np.ones(n)
    x, y = np.concatenate([gaussian, gaussian / 4, strong, coded, constant], axis=1)
    # With each record's mirror image, a symmetric cell gets a symmetric model.
    return np.array([np.vstack([x, x]), np.vstack([y, -y])])


def _ideal_formulas(cells: object) -> ModelFormulas | None:
    """The model of cells that have a formula of their own; None for any others."""
    if isinstance(cells, SharedMP):
        return SharedMPFormulas(cells)
    if isinstance(cells, ChargeMP):
        return ChargeMPFormulas(cells)
    if isinstance(cells, CurveDatapath) and isinstance(cells.plus, Shape):
        return ShapeFormulas(cells.plus) if cells.plus.name in SHAPE_CODE else None
    return None


def _formulas_by_tolerance(
    cells: object, records: Array, input_level: float, span: float
) -> Callable[[float], TabulatedFormulas] | None:
    """What makes a model of tabulated cells to a given tolerance; None for an unknown kind."""
    if isinstance(cells, NodeDatapath):
        return NodeReduction(cells, records[0], records[1], input_level, span).formulas
    if isinstance(cells, SurfaceLanes):
        return partial(surface_formulas, cells, input_level, span)
    if isinstance(cells, CurveDatapath):
        plus, minus = cells.plus, cells.minus
        tabulated = Curve | CellRow | Mixture
        if isinstance(plus, tabulated) and isinstance(minus, tabulated):
            return partial(curve_formulas, plus, minus, input_level, span)
    return None


def fitted_formulas(
    cells: Datapath, n: int, input_level: float, span: float
) -> ModelFormulas | None:
    """The smallest model of noiseless cells that reaches the goal, or else the best that was tried.
    None for a kind of cells that has no model. `span` is that of the reading."""
    if ideal := _ideal_formulas(cells):
        return ideal
    x, y = records = _varied_records(n, input_level)
    formulas_within = _formulas_by_tolerance(cells, records, input_level, span)
    if formulas_within is None:
        return None
    wanted = cells.sums(x, y, np.random.default_rng(0))
    tried = []
    for tolerance in _TOLERANCES:
        formulas = formulas_within(tolerance)
        plus_error, minus_error = formulas.sums(x, y) - wanted
        error = np.abs(plus_error - minus_error).max() / span
        is_large = formulas.lane.product_count >= _MANY_PRODUCTS
        if error <= (_GOAL_IF_LARGE if is_large else _GOAL):
            return formulas
        tried.append((error, formulas))
    return min(tried, key=lambda trial: trial[0])[1]
