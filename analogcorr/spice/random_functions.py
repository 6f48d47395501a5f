"""Replacing a netlist's random functions by parameters that we control.

Left to itself, ngspice draws `agauss` anew at each mention, from a generator that nothing can
replay for one device. With a parameter in its place the foundry's own formula still sets every
spread, and the draws are ours.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from analogcorr.common.errors import InputError
from analogcorr.spice.expressions import call_arguments, without_delimiters
from analogcorr.spice.hierarchy import Item, Subcircuit, transform
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card

# The parameters that stand for draws are these prefixes, with a number from 0 after them.
LOCAL_PREFIX, DIE_PREFIX = f"{MARK}local", f"{MARK}die"


def _uniform(z: float) -> float:
    """A value that is uniform from −1 to 1 if z is standard normal."""
    return math.erf(z / math.sqrt(2))


def _sign(z: float) -> float:
    """1 or −1 by the sign of z, and 0 for the nominal z = 0."""
    if z > 0:
        return 1.0
    if z < 0:
        return -1.0
    return 0.0


# For each of ngspice's random functions, what it draws in terms of a standard normal z.
LAWS: dict[str, Callable[[float], float]] = {
    "agauss": float,
    "gauss": float,
    "aunif": _uniform,
    "unif": _uniform,
    "limit": _sign,
}
_GAUSSIAN_LAWS = ("agauss", "gauss")
# These take their spread as a share of the nominal value.
_RELATIVE_LAWS = ("gauss", "unif")
# The start of a call of a random function: `agauss(`.
_CALL = re.compile(rf"(?<![\w.])({'|'.join(LAWS)})\s*\(", re.IGNORECASE)


def _formula_with_parameter(law: str, arguments: list[str], parameter: str) -> str:
    """The formula for a random function's value, given the parameter that holds its draw.

    `arguments` are the nominal value, the spread, and for a Gaussian the number of σ that the
    spread stands for. So `agauss(a,b,3)` becomes a + b/3·parameter.
    """
    nominal, spread = arguments[:2]
    per_sigma = ""
    if law in _GAUSSIAN_LAWS and len(arguments) > 2:
        sigmas = arguments[2]
        per_sigma = f"/({sigmas})"
        if "?" in sigmas:  # IHP switches a draw off by asking for 0 sigmas.
            per_sigma = f"*(({sigmas})>0)/max(({sigmas}),1e-30)"
    deviation = f"({spread}){per_sigma}*{parameter}"
    if law in _RELATIVE_LAWS:
        return f"(({nominal})*(1+{deviation}))"
    return f"(({nominal})+{deviation})"


def _with_formulas_in_braces(card: Card) -> Card:
    """The statement with one pair of braces around each value that is a formula.

    SKY130 writes `{a} + b*agauss(…)`, which ngspice accepts only while it holds the call.
    """
    values = {}
    for name, value in card.values.items():
        is_formula = card.keyword == ".param" or value.startswith("(")
        values[name] = f"{{{without_delimiters(value)}}}" if is_formula else value
    return card.with_values(values)


def _without_random_calls(card: Card, parameter_for: Callable[[str, Card], str | None]) -> Card:
    """The statement with a formula in place of each call of a random function.

    `parameter_for(law, card)` names the parameter that holds a call's draw, or returns None to
    keep that call at its nominal value.
    """
    if not _CALL.search(card.raw):
        return card
    text, position = card.text, 0
    while call := _CALL.search(text, position):
        law = call[1]
        arguments, end = call_arguments(card, text, call.end())
        if law == "limit" and len(arguments) == 3:  # A clamp, not a draw.
            position = call.end()
            continue
        if len(arguments) < 2:
            raise InputError(f"{card.where}: {law} needs a nominal value and a spread")
        nominal = arguments[0]
        # SKY130 has many a `gauss(0, …)`: a relative spread about zero, which is no spread.
        has_no_spread = law in _RELATIVE_LAWS and nominal.strip() == "0"
        parameter = None if has_no_spread else parameter_for(law, card)
        if parameter:
            formula = _formula_with_parameter(law, arguments, parameter)
        else:
            formula = f"({nominal})"
        text = text[: call.start()] + formula + text[end:]
        position = call.start()  # The arguments may hold further calls.
    if text == card.text:
        return card
    return _with_formulas_in_braces(card.with_text(text))


@dataclass
class DeterministicNetlist:
    """Definitions whose random functions have been replaced, and what replaced them.

    items: the definitions.
    local_count: the number of parameters `analogcorr_local0…`, which stand for the Gaussians
        inside each device's subcircuit. Every subcircuit numbers its own from 0.
    die_laws: the function that each of `analogcorr_die0…` stands for, at the top level.
    nominal_calls: the function and the statement of each other call, which keeps its nominal value.
    """

    items: list[Item] = field(default_factory=list)
    local_count: int = 0
    die_laws: list[str] = field(default_factory=list)
    nominal_calls: list[tuple[str, Card]] = field(default_factory=list)


def replace_random_functions(
    items: list[Item], library_files: set[str], *, local: bool, die: bool
) -> DeterministicNetlist:
    """Replace every random function in the items, by a parameter or by its nominal value.

    Only calls in the process's `library_files` get parameters: with `local` the Gaussians inside
    its subcircuits, which are its mismatch, and with `die` the calls at its top level.
    """
    netlist = DeterministicNetlist()

    def die_parameter(law: str, card: Card) -> str | None:
        """The name of a new parameter for a random call at the top level, or None if the call is to
        take its nominal value. Either way the call is recorded."""
        if not die or card.file not in library_files:
            netlist.nominal_calls.append((law, card))
            return None
        netlist.die_laws.append(law)
        return f"{DIE_PREFIX}{len(netlist.die_laws) - 1}"

    def rewrite_subcircuit(subcircuit: Subcircuit) -> Subcircuit:
        """The subcircuit without random calls. Its mismatch parameters are numbered from 0."""
        has_mismatch = local and subcircuit.header.file in library_files
        draw_count = 0

        def local_parameter(law: str, card: Card) -> str | None:
            """The name of the next mismatch parameter, or None if the call takes its nominal
            value."""
            nonlocal draw_count
            if not has_mismatch or law not in _GAUSSIAN_LAWS:
                netlist.nominal_calls.append((law, card))
                return None
            draw_count += 1
            netlist.local_count = max(netlist.local_count, draw_count)
            return f"{LOCAL_PREFIX}{draw_count - 1}"

        header = _without_random_calls(subcircuit.header, local_parameter)
        body = transform(subcircuit.body, lambda card: _without_random_calls(card, local_parameter))
        return replace(subcircuit, header=header, body=tuple(body))

    for item in items:
        if isinstance(item, Subcircuit):
            netlist.items.append(rewrite_subcircuit(item))
        else:
            netlist.items.append(_without_random_calls(item, die_parameter))
    return netlist
