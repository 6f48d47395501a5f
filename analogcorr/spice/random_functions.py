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
from analogcorr.spice import expressions
from analogcorr.spice.hierarchy import Item, Subcircuit, transform
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card

LOCAL, DIE = f"{MARK}local", f"{MARK}die"


def _uniform(z: float) -> float:
    return math.erf(z / math.sqrt(2))


def _either_end(z: float) -> float:
    return float((z > 0) - (z < 0))


# What each function draws, from a standard normal z. The uniform ones span ±1.
LAWS: dict[str, Callable[[float], float]] = {
    "agauss": float,
    "gauss": float,
    "aunif": _uniform,
    "unif": _uniform,
    "limit": _either_end,
}
_CALL = re.compile(rf"(?<![\w.])({'|'.join(LAWS)})\s*\(", re.IGNORECASE)


def _rewrite(card: Card, variable: Callable[[str, Card], str | None]) -> Card:
    """`variable` gives the parameter for a draw, or None to hold it at its nominal value."""
    if not _CALL.search(card.raw):
        return card
    text, position = card.text, 0
    while call := _CALL.search(text, position):
        law, (arguments, end) = call[1], expressions.arguments(card, text, call.end())
        if law == "limit" and len(arguments) == 3:  # a clamp, not a draw
            position = call.end()
            continue
        if len(arguments) < 2:
            raise InputError(f"{card.where}: {law} needs a nominal value and a spread")
        value, relative = f"({arguments[0]})", law in ("gauss", "unif")
        # SKY130 has many a `gauss(0, …)`: a relative spread about zero, which is no spread.
        if not (relative and arguments[0].strip() == "0") and (name := variable(law, card)):
            sigmas = f"/({arguments[2]})" if "gauss" in law and len(arguments) > 2 else ""
            if "?" in sigmas:  # IHP switches a draw off by asking for 0 sigmas.
                sigmas = f"*(({arguments[2]})>0)/max(({arguments[2]}),1e-30)"
            step = f"({arguments[1]}){sigmas}*{name}"
            value = f"({value}*(1+{step}))" if relative else f"({value}+{step})"
        text, position = text[: call.start()] + value + text[end:], call.start()
    if text == card.text:
        return card
    result = card.saying(text)
    # SKY130 writes `{a} + b*agauss(…)`, which ngspice accepts only while it holds the call.
    plain = str.maketrans("{}", "()", "'")
    return result.with_values(
        {
            k: f"{{{v.translate(plain)}}}" if card.keyword == ".param" or v[:1] == "(" else v
            for k, v in result.values.items()
        }
    )


@dataclass
class Tamed:
    """Definitions without randomness.

    `analogcorr_local0…` stand for the Gaussians inside each device's subcircuit, and
    `analogcorr_die0…` for the draws at the top level, whose functions are in `die_laws`.
    `held` has the other calls, which keep their nominal values.
    """

    items: list[Item] = field(default_factory=list)
    local_count: int = 0
    die_laws: list[str] = field(default_factory=list)
    held: list[tuple[str, Card]] = field(default_factory=list)


def tame(items: list[Item], library_files: set[str], *, local: bool, die: bool) -> Tamed:
    """Give parameters to the library's local or die-to-die draws; set all else to nominal."""
    tamed = Tamed()

    def hold(law: str, card: Card) -> None:
        tamed.held.append((law, card))

    def shared(law: str, card: Card) -> str:
        tamed.die_laws.append(law)
        return f"{DIE}{len(tamed.die_laws) - 1}"

    def inside(item: Subcircuit) -> Subcircuit:
        count, wanted = 0, local and item.header.file in library_files

        def own(law: str, card: Card) -> str | None:
            nonlocal count
            if not wanted or "gauss" not in law:
                return hold(law, card)  # type: ignore[func-returns-value]
            count += 1
            tamed.local_count = max(tamed.local_count, count)
            return f"{LOCAL}{count - 1}"

        header = _rewrite(item.header, own)
        body = transform(item.body, lambda card: _rewrite(card, own))
        return replace(item, header=header, body=tuple(body))

    for item in items:
        if isinstance(item, Subcircuit):
            tamed.items.append(inside(item))
        else:
            tamed.items.append(
                _rewrite(item, shared if die and item.file in library_files else hold)
            )
    return tamed
