"""A request for a sizing, checked before anything is simulated."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from analogcorr.analyses.size.evaluation import needs_far_tail
from analogcorr.common.errors import InputError, quote, require_choice
from analogcorr.common.spelling import option, spelled
from analogcorr.common.text import count_noun
from analogcorr.correlators.axes import SweepAxes
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.monte_carlo import check_monte_carlo
from analogcorr.correlators.requirements import require_circuit
from analogcorr.options import table
from analogcorr.options.provenance import command_line_text, flag_words
from analogcorr.options.setup import CONDITION_AXES
from analogcorr.variation.spec import Limits, Spec

MAX_YIELD = 1 - 0.99e-9
MAX_CONDITIONS = 200

# A confirmation has enough chips for about this many to fall in the allowed tail.
_TAIL_CHIPS = 400
_FEWEST_CHIPS = 4000
# The plain chips of a confirmation whose yield is judged in the far tail.
_CHIPS_BESIDE_FAR_TAIL = 1000
# In the far tail, an estimate of this share of the allowed rate has an interval that clears it.
_FAR_AIM = 0.55

Bounds = dict[str, tuple[float, float]]


def _tagged_bounds(correlator: Correlator, purposes: Collection[str]) -> Bounds:
    """The bounds that the cell's `@size` comments give for any of these purposes."""
    bounds = {}
    for purpose, name, low, high in require_circuit(correlator, "size").cell.tags.size:
        # A bias that the user has set is meant to stay.
        is_held = purpose == "accuracy" and name in correlator.design.overrides
        if purpose in purposes and not is_held:
            bounds[name] = (low, high)
    if not bounds:
        example = spelled(command_line="--vary w=1u..20u", python="vary={'w': ('1u', '20u')}")
        raise InputError(
            f"{correlator.name} does not say what may be varied; add bounds like {example}"
        )
    return bounds


def _given_bounds(correlator: Correlator, vary: Mapping[str, object]) -> Bounds:
    """The user's bounds, each given as `LOW..HIGH` or as a pair, checked and in SI units."""
    if not isinstance(vary, Mapping):
        raise InputError(f"vary={quote(vary)} must map names to bounds: {{'w': ('1u', '20u')}}")
    declared, bounds = correlator.design.declared, {}
    for key, written in vary.items():
        name = require_choice(f"{correlator.name} parameter", key, declared)
        ends = written.split("..") if isinstance(written, str) else written
        if not isinstance(ends, Sequence) or len(ends) != 2:
            form = spelled(
                command_line="LOW..HIGH, one to each --vary", python="(LOW, HIGH) or 'LOW..HIGH'"
            )
            raise InputError(f"the bounds {name}={quote(written)} must be written {form}")
        low, high = (declared[name].parse(name, end) for end in ends)
        if not 0 < low < high:
            raise InputError(
                f"the bounds {name}={quote(written)} are empty; they need 0 < LOW < HIGH"
            )
        bounds[name] = (low, high)
    return bounds


def _checked_yield(spec: Spec) -> float:
    """The spec's yield, if a sizing can confirm it."""
    if spec.yield_ is None:
        raise InputError("sizing needs a spec; give both the SNR, HDR or loss in dB and the yield")
    if not 0.5 <= spec.yield_ <= MAX_YIELD:
        raise InputError(
            f"yield={spec.yield_:.12g}: sizing can confirm yields from 0.5 to 0.999999999"
        )
    if spec.loss and needs_far_tail(spec):
        raise InputError(
            f"the far tail does not take a loss; with {option('loss')}, ask for 0.998 at most"
        )
    return spec.yield_


def _checked_conditions(correlator: Correlator, over: Mapping[str, object]) -> SweepAxes:
    """The grid of conditions at which the spec must hold."""
    axes = SweepAxes.of(correlator, over)
    for name in axes.values:
        require_choice("condition to size over", name, CONDITION_AXES)
    if len(axes.points()) > MAX_CONDITIONS:
        raise InputError(f"sizing takes at most {MAX_CONDITIONS} conditions; keep the extremes")
    return axes


@dataclass(frozen=True, eq=False)
class SizingPlan:
    """A sizing that has been checked and not yet run.

    axes: the cell, and the conditions at which the spec must hold.
    goal: the cost to minimise: "area", "power" or "energy".
    bounds: the lowest and the highest value of each varied parameter.
    """

    axes: SweepAxes
    spec: Spec
    yield_: float
    goal: str
    bounds: Bounds
    limits: Limits

    @classmethod
    def of(
        cls,
        correlator: Correlator,
        spec: Spec,
        minimize: str,
        vary: Mapping[str, object] | None,
        over: Mapping[str, object] | None,
        limits: Limits,
    ) -> SizingPlan:
        """Check the arguments of `size`, and raise InputError if they cannot be sized for."""
        require_circuit(correlator, "size")
        yield_ = _checked_yield(spec)
        goal = table.SIZE["minimize"].parse(minimize)
        axes = _checked_conditions(correlator, over or {})
        if vary:
            bounds = _given_bounds(correlator, vary)
        else:
            purposes = ["area", "accuracy"]
            # Currents matter to the least area only if more than mismatch depends on them.
            if goal != "area" or correlator.setup.noise or limits.values.keys() - {"area"}:
                purposes.append("power")
            bounds = _tagged_bounds(correlator, purposes)

        plan = cls(axes, spec, yield_, goal, bounds, limits)
        check_monte_carlo(correlator.changed(chips=plan.chips))
        if plan.failing_share <= 0:
            raise InputError(
                f"{count_noun(plan.chips, 'chip')} cannot confirm a yield of {yield_:g}; use at "
                f"least {math.ceil(10 / (1 - yield_)):,}, or leave {option('chips')} out"
            )
        return plan

    @property
    def in_far_tail(self) -> bool:
        """Whether the yield is judged in the far tail, and not on plain chips."""
        return needs_far_tail(self.spec)

    @property
    def with_timing(self) -> bool:
        """Whether the goal or a limit needs the settling time and the energy."""
        return self.limits.need_timing or self.goal == "energy"

    @property
    def chips(self) -> int:
        """The number of chips in a confirmation."""
        if "chips" in self.axes.base.setup.given:
            return self.axes.base.setup.chips
        if self.in_far_tail:
            return _CHIPS_BESIDE_FAR_TAIL
        return max(round(_TAIL_CHIPS / (1 - self.yield_)), _FEWEST_CHIPS)

    @property
    def failing_share(self) -> float:
        """The share of failing chips to aim for. It is three standard errors inside the allowed
        share, so that the confirmation's whole interval is likely to clear the yield."""
        allowed = 1 - self.yield_
        if self.in_far_tail:
            return _FAR_AIM * allowed
        return allowed - 3 * math.sqrt(allowed * self.yield_ / self.chips)

    def conditions(self) -> list[Correlator]:
        """The cell with its starting values, at each condition."""
        return [self.axes.correlator_at(point) for point in self.axes.points()]

    def arguments(self) -> list[str]:
        """The words of the command line that ask for this sizing."""
        words = flag_words({**self.spec.flags, "minimize": self.goal})
        for name, (low, high) in self.bounds.items():
            words += ["--vary", f"{name}={command_line_text(low)}..{command_line_text(high)}"]
        # Only a study file can limit the area.
        limits = {
            f"max_{name}": most for name, most in self.limits.values.items() if name != "area"
        }
        return words + flag_words(self.axes.values | limits)
