"""Drivers that stop at the rails, in a form that ngspice evaluates three times as fast.

Such a driver is written `v=min(max(FORMULA,0),v(vdd))`. For each node in it, ngspice works out
FORMULA twice more in every iteration, to see which branch to differentiate. Four drivers then take
a sixth of a lane's time. The supply is ideal, so a `pwl` of FORMULA is the same function.
"""

import re
from dataclasses import replace

from analogcorr.spice.expressions import call_arguments, grouping_braces
from analogcorr.spice.hierarchy import Item, Subcircuit, flatten
from analogcorr.spice.statements import Card

_SPACES_AT_MARKS = re.compile(r" *([(),]) *")


def _with_limits_as_table(card: Card, supply_node: str, vdd: float) -> Card:
    """A source that stops at 0 and at `supply_node`, as a `pwl` that stops at 0 and `vdd` volts.
    Any other statement is returned as it is."""
    if card.letter != "b" or list(card.values) != ["v"]:
        return card
    formula = _SPACES_AT_MARKS.sub(r"\1", card.values["v"])
    limiter = re.fullmatch(rf"min\(max\((.+),0\),v\({re.escape(supply_node)}\)\)", formula)
    # ngspice drops braces from a formula, except from one with a `pwl`.
    if not limiter or grouping_braces(formula):
        return card
    # The brackets that the pattern took for a pair may belong to different calls.
    arguments, _ = call_arguments(card, formula, len("min(max("))
    if arguments != [limiter[1], "0"]:
        return card
    return card.with_values(
        {"v": f"pwl({limiter[1]},-1,0,0,0,{vdd!r},{vdd!r},{vdd + 1!r},{vdd!r})"}
    )


def with_quick_limiters(items: list[Item], vdd: float) -> list[Item]:
    """The definitions with those drivers rewritten that stand in the subcircuit `cell` itself,
    whose last port a bench holds at `vdd` volts."""
    if any(card.letter == "x" and card.words[-1] == "cell" for card in flatten(items)):
        # That instance may have another supply.
        return items
    rewritten: list[Item] = []
    for item in items:
        if isinstance(item, Subcircuit) and item.name == "cell":
            body = [
                _with_limits_as_table(part, item.ports[-1], vdd) if isinstance(part, Card) else part
                for part in item.body
            ]
            rewritten.append(replace(item, body=tuple(body)))
        else:
            rewritten.append(item)
    return rewritten
