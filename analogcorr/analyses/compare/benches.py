"""What a bench would measure on the design: a cell's curve, or a chip's readings against R."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from scipy.interpolate import CubicSpline

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.measured import MAX_OUTSIDE
from analogcorr.correlators.monte_carlo import monte_carlo
from analogcorr.correlators.requirements import require_curve, require_simulated_chips
from analogcorr.engine.engine import Failure
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.alignment import Alignment, aligned, scaled
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import FIT_RANGE
from analogcorr.theory.curves.response import Response, Sum
from analogcorr.variation.draws import Stream, generator
from analogcorr.variation.population import Population, Sample

# With the measurement's own, that makes a round number of ranks.
DRAWS = 399
MIN_POINTS = 5
_SAMPLED_R, _LONG_RECORD = 0.98 * np.cos(np.linspace(0, np.pi, 8)), 2048


@dataclass(eq=False)
class Bench(ABC):
    """`failures` collects the simulations that gave no answer."""

    individual: ClassVar[str]
    temperatures: ClassVar[tuple[float, ...]]

    design: Correlator
    failures: list[Failure] = field(default_factory=list)

    @abstractmethod
    def usable(self, x: Array, name: str) -> Array:
        """Which points of the file `name` are compared; an error if those will not do."""

    @abstractmethod
    def nominal(self, x: Array) -> Array:
        """The design without mismatch, where it works."""

    @abstractmethod
    def theory(self, x: Array) -> Array:
        """The ideal form that it means to compute, at the design's own gain and offset."""

    @abstractmethod
    def align(self, x: Array, y: Array) -> Alignment:
        """A measurement against `nominal`."""

    @abstractmethod
    def response(self, measured: Curve, fits: list[Alignment]) -> Response | None:
        """Of a chip for each trace; None if the traces cover too little."""

    @abstractmethod
    def draws(self, x: Array, factor: float = 1.0) -> Array:
        """Mismatched individuals less `nominal`, with so many times the process's mismatch."""

    @abstractmethod
    def changes(self, population: Population, sample: Sample, x: Array) -> Array:
        """The same for individuals whose cells are all one cell of a sample."""

    def optional(self, x: Array) -> Array:
        """A part of `nominal` that a table from a simpler model of the design would lack."""
        return np.zeros(len(x))

    def at(self, condition: Condition, x: Array) -> Array:
        """`nominal` elsewhere. What the design would warn of there is not the user's concern."""
        other = self.design.changed(die_to_die=False, **vars(condition))
        return type(self)(other).nominal(x)

    def _with_mismatch(self, factor: float) -> Correlator:
        process = self.design.setup.process
        wanted = {"mismatch_factor": factor * process.overrides.get("mismatch_factor", 1.0)}
        return self.design.changed(process=process.with_coefficients(wanted))


class Curves(Bench):
    """One cell's h(x)."""

    individual = "cell"
    temperatures = (-40.0, 27.0, 85.0, 125.0)

    def usable(self, x: Array, name: str) -> Array:
        level = self.design.setup.input_level
        inside, span = np.abs(x) <= FIT_RANGE * level * (1 + 1e-9), (x[-1] - x[0]) / level
        covers = f"{name} covers x from {x[0]:.4g} to {x[-1]:.4g} signal units"
        swept = f"{self.design.name} is swept from {-FIT_RANGE * level:g} to {FIT_RANGE * level:g}"
        if span > 500 or span < 0.05:
            raise InputError(
                f"{covers}, and {swept}, so its units look wrong by a factor of 1,000 or more; "
                "give the input that counts as one signal unit with --x-unit"
            )
        if x[0] > -level or x[-1] < level:
            apart = "do not overlap" if not inside.any() else "overlap too little"
            raise InputError(
                f"{covers}, and {swept}: the ranges {apart}. The file must reach from "
                f"{-level:g} to {level:g} at least; map its input with --x-center and --x-unit"
            )
        if inside.sum() < MIN_POINTS + 2:
            raise InputError(
                f"{covers}, and has only {inside.sum()} points where {swept}; measure at least "
                f"{MIN_POINTS + 2} there, or check --x-unit"
            )
        return inside

    def nominal(self, x: Array) -> Array:
        return require_curve(self.design, "compare").h(self.design.setup.operating)(x)

    def theory(self, x: Array) -> Array:
        ideal = require_curve(self.design, "compare").intended(x)
        gain, offset = scaled(ideal, self.nominal(x)).values
        return np.asarray(gain * ideal + offset)

    def align(self, x: Array, y: Array) -> Alignment:
        return aligned(self.nominal, x, y)

    def response(self, measured: Curve, fits: list[Alignment]) -> Response | None:
        grid = self.design.setup.grid
        if measured.probability_outside(grid.std.max()) > MAX_OUTSIDE:
            return None
        return self.design.model.respond(np.stack([measured.packed(grid.std)] * 2, axis=1))

    def draws(self, x: Array, factor: float = 1.0) -> Array:
        design = self.design if factor == 1 else self._with_mismatch(factor)
        population = require_simulated_chips(design, "mismatch").population(("design",)).finer()
        if not (size := len(population.owners)):
            return np.zeros((DRAWS, len(x)))
        z = generator(design.setup.seed, Stream.COMPARISON).standard_normal((DRAWS, size))
        if size < DRAWS // 2:  # So that the draws have just the spread that the process has.
            z = np.linalg.svd(z - z.mean(axis=0), full_matrices=False)[0] * np.sqrt(DRAWS - 1)
        with population.progress("Simulating cells", DRAWS):
            sample = population.simulate(z, lambda row: f"simulated cell {row}")
        self.failures += population.failures
        return self.changes(population, sample, x)[sample.ok]

    def changes(self, population: Population, sample: Sample, x: Array) -> Array:
        cells = population.curves(sample.h)
        change = np.nan_to_num(cells.h - self.nominal(cells.x))
        return np.where(sample.ok[:, None], CubicSpline(cells.x, change, axis=1)(x), np.nan)


class Readings(Bench):
    """One chip's mean reading g(R)."""

    individual = "chip"
    temperatures = (-40.0, 27.0, 125.0)

    def usable(self, x: Array, name: str) -> Array:
        if self.design.setup.readout != "difference":
            raise InputError("a table of readings holds the difference alone; leave out --readout")
        if np.abs(x).max() > 1 + 1e-9:
            raise InputError(
                f"{self.design.name} takes x and y, so it is compared by its readings at known R, "
                f"and the first column of {name} runs from {x[0]:.4g} to {x[-1]:.4g}. R lies "
                "between -1 and 1; choose its column with --x, or scale it with --x-unit"
            )
        if len(x) < MIN_POINTS or x[-1] - x[0] < 0.2:
            raise InputError(
                f"{name} has readings at {len(x)} values of R, from {x[0]:.3g} to {x[-1]:.3g}; "
                f"give at least {MIN_POINTS}, over a range of 0.2 or more, or check --x-unit"
            )
        return np.ones(len(x), bool)

    def _between(self, g: Array, x: Array) -> Array:
        known = np.isfinite(g).all(axis=-1, keepdims=True)
        spline = CubicSpline(self.design.setup.grid.nodes, np.where(known, g, 0.0), axis=-1)
        return np.where(known, spline(x), np.nan)

    @cached_property
    def _curvature(self) -> np.polynomial.Polynomial:
        """Shared nodes are not linear in their samples, so the mean reading of N of them lies off
        g(R), by up to 0.5/N of it. It is sampled, against the tangent at each R."""
        setup, found = self.design.setup, []
        if not self.design.model.shares_nodes or setup.n > _LONG_RECORD:
            return np.polynomial.Polynomial([0.0])
        cells, shape = self.design.datapath()[0], (2, max(2**17 // setup.n, 128), setup.n)
        x, other = setup.input_level * np.random.default_rng(0).standard_normal(shape)
        x, other = np.vstack([x, x]), np.vstack([other, -other])
        for r in _SAMPLED_R:
            y = r * x + np.sqrt(1 - r * r) * other
            tangent = cells.tangent(x.ravel(), y.ravel(), np.full(x.size, 1 / x.size))
            assert tangent.sums
            plus, minus = tangent.sums(x, y).mean(axis=1) - tangent.terms(x, y).mean(axis=(1, 2))
            found.append(plus - minus)
        return np.polynomial.Polynomial.fit(_SAMPLED_R, found, 5)

    def optional(self, x: Array) -> Array:
        return np.asarray(self._curvature(x))

    def _first_order(self, x: Array) -> Array:
        return self._between(self.design.model.response.g, x)

    def nominal(self, x: Array) -> Array:
        return np.asarray(self._first_order(x) + self._curvature(x))

    def at(self, condition: Condition, x: Array) -> Array:
        other = Readings(self.design.changed(die_to_die=False, **vars(condition)))
        return np.asarray(other._first_order(x) + self._curvature(x))

    def theory(self, x: Array) -> Array:
        return self._between(self.design.theory_response.g, x)

    def align(self, x: Array, y: Array) -> Alignment:
        return scaled(self.nominal(x), y)

    def response(self, measured: Curve, fits: list[Alignment]) -> Response:
        """Readings give a mean alone, so the scatter is the design's, at the measured gain."""
        own, x = self.design.model.response, measured.x
        gain, offset = np.array([fit.values for fit in fits]).T[..., None]
        left = measured.h - gain * self.nominal(x) - offset
        bends = [np.polynomial.Legendre.fit(x, row, min(3, len(x) - 4)) for row in left]
        held = np.clip(own.r, x[0], x[-1])
        bend = np.array([each(held) for each in bends])
        slope = np.array([each.deriv()(held) * (held == own.r) for each in bends])

        def side(nominal: Sum, shift: Array | float, tilt: Array | float) -> Sum:
            mean, variance = gain * nominal.mean + shift, gain**2 * nominal.variance
            return Sum(mean, variance, gain * nominal.slope + tilt, gain * nominal.baseline)

        shared = None if own.covariance is None else gain**2 * own.covariance
        return Response(own.r, side(own.plus, offset + bend, slope), side(own.minus, 0, 0), shared)

    def draws(self, x: Array, factor: float = 1.0) -> Array:
        design = (self.design if factor == 1 else self._with_mismatch(factor)).with_errors(
            chips=DRAWS
        )
        scorer = replace(design.scorer(("design",)), with_hdr=False, kept=[])
        chips = monte_carlo(design, scorer)
        self.failures += chips.population.failures if chips.population else []
        g = np.concatenate([working.g for (working, _), _ in scorer.kept or ()])
        return self._between(g[np.isfinite(g).all(axis=1)], x) - self._first_order(x)

    def changes(self, population: Population, sample: Sample, x: Array) -> Array:
        moments = np.vstack([population.nominal, sample.moments[sample.ok]])
        g = self.design.model.respond(np.stack([moments] * population.sides, axis=1)).g
        changes = np.full((len(sample.ok), len(x)), np.nan)
        changes[sample.ok] = self._between(g[1:] - g[0], x)
        return changes
