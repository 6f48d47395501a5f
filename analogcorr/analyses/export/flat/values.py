"""The number for every parameter in a cell's lines, in each instance of its subcircuits.

ngspice works them out. It loads the cell's hierarchy with a probe in place of each formula, and its
listing shows their values. The lines themselves keep the form that the user gave them.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from analogcorr.analyses.export.flat.lines import split_line
from analogcorr.circuits.assembly import ENTRIES
from analogcorr.circuits.circuit import Circuit, Definitions
from analogcorr.common.units import spice_number
from analogcorr.engine.engine import Engine
from analogcorr.processes.wrappers import WRAPPERS_FILE
from analogcorr.spice.expressions import (
    PROBE,
    is_behavioural,
    rewrite_calls,
    without_delimiters,
    without_inner_braces,
)
from analogcorr.spice.hierarchy import (
    Item,
    Scope,
    Subcircuit,
    first_card,
    flatten,
    prune,
    transform,
    transform_in_scope,
)
from analogcorr.spice.listing import Listing, plain_number, probe_statement, with_inner_letter
from analogcorr.spice.names import MARK
from analogcorr.spice.random_functions import replace_random_functions
from analogcorr.spice.statements import Card

# Clocks must keep a common period, which fewer digits might spoil.
DIGITS = 12

_DEFINING_KEYWORDS = (".param", ".func")
_CONDITIONAL_KEYWORDS = (".if", ".elseif", ".else", ".endif")
# What only a simulation knows: `time`, `temper`, `v(a)`.
_VARIABLE = re.compile(rf"(?<![\w.])(?:time|temper|hertz)(?!\w)|{PROBE.pattern}")
# A name that is neither called nor assigned to: the `b` of `a=f(b)`.
_OPERAND = r"(?<![\w.])[a-z_]\w*(?![\w.]| ?\(| ?=(?!=))"
_PROBE_OR_OPERAND = re.compile(rf"{PROBE.pattern}|(?P<operand>{_OPERAND})")
_DELIMITED_FORMULA = re.compile(r"\{[^{}]*\}|'[^']*'")
# A number that needs no braces: `{2.5m}`, or `{(-2)}`.
_DELIMITED_NUMBER = re.compile(r"[{'] ?(\(-[\w.+-]+\)|\d[\d.]*(?:e[+-]?\d+)?[a-z]*) ?[}']")
# The definition of a function: `half(a) {a/2}`, or `half(a)={a/2}`.
_FUNCTION = re.compile(r"(?P<name>\w+) ?\((?P<arguments>[^()]*)\) ?=? ?(?P<body>.*)")
_CALL = re.compile(r"(?<![\w.])([a-z_]\w*) ?\(")
# The start of a model's line: `.model nch nmos`.
_MODEL_HEAD = re.compile(r"\.model [^\s(]+[ (]+\w+")


class _Macro(NamedTuple):
    """A function, or without `arguments` a parameter that only a simulation can evaluate."""

    arguments: list[str] | None
    body: str


def nominal_items(circuit: Circuit, items: list[Item]) -> list[Item]:
    """What a cell uses of these definitions, with each random function at its nominal value."""
    items = prune(items, ENTRIES)
    if circuit.process.mend:
        items = transform(items, circuit.process.mend)
    return replace_random_functions(items, circuit.assembly.library, local=False, die=False).items


def is_of_process(item: Item, circuit: Circuit) -> bool:
    """Whether an item is part of the process's models. The wrappers around its devices are not."""
    file = first_card(item).file
    return file in circuit.assembly.library and file != WRAPPERS_FILE


def model_formula(card: Card) -> str:
    """The text of a `.model` line after its name and its type."""
    head = _MODEL_HEAD.match(card.text)
    return card.text[head.end() :] if head else ""


def _expand_macros(card: Card, text: str, macros: dict[str, _Macro]) -> str:
    """A formula of `card` with the macros written out."""
    if not macros:
        return text

    def expand_call(name: str, arguments: list[str]) -> str | None:
        """The body of a called function with these arguments in it; None if it is ngspice's."""
        macro = macros.get(name)
        if macro is None or macro.arguments is None:
            return None
        # An argument may be a node for v(), so only a formula gets brackets.
        operands = [a if re.fullmatch(r"[\w.]+", a) else f"({a})" for a in arguments]
        operand_by_name = dict(zip(macro.arguments, operands, strict=False))
        body = re.sub(_OPERAND, lambda word: operand_by_name.get(word[0], word[0]), macro.body)
        others = {other: macros[other] for other in macros if other != name}
        return f"({_expand_macros(card, body, others)})"

    def expand_parameter(word: re.Match[str]) -> str:
        """The formula of a parameter that is a macro, and any other word as it is."""
        macro = macros.get(word["operand"])
        return f"({macro.body})" if macro and macro.arguments is None else word[0]

    return _PROBE_OR_OPERAND.sub(expand_parameter, rewrite_calls(card, text, _CALL, expand_call))


def _macros_of(scope: Scope, inherited: dict[str, _Macro]) -> dict[str, _Macro]:
    """The macros that a scope sees, given those of the scope around it."""
    macros = dict(inherited)
    for card in scope.items:
        if not isinstance(card, Card) or card.keyword not in _DEFINING_KEYWORDS:
            continue
        definitions = [f"{left}={right}" for left, right in card.values.items()]
        if card.keyword == ".func":
            definitions = [card.text.partition(" ")[2]]
        for definition in map(without_delimiters, definitions):
            name, _, formula = definition.partition("=")
            if "(" in name:
                function = _FUNCTION.fullmatch(definition)
                assert function is not None  # ngspice has loaded it.
                arguments = function["arguments"].replace(",", " ").split()
                macros[function["name"]] = _Macro(arguments, function["body"])
            elif _VARIABLE.search(formula := _expand_macros(card, formula, macros)):
                macros[name] = _Macro(None, formula)
    return macros


class CellValues:
    """The values in a cell's lines. An instance is named by its path, such as `xcell.xa`, and the
    top level by an empty one.

    top: the definitions that the cell uses.
    """

    def __init__(self, circuit: Circuit, engine: Engine) -> None:
        self._circuit = circuit
        items = nominal_items(circuit, circuit.assembly.items)
        self.top = Scope(tuple(items))
        cards = list(flatten(items))
        definitions = (card for card in cards if card.keyword in (".param", ".subckt"))
        self._parameters = {name for card in definitions for name in card.values}
        self._passed = {name for card in cards if card.letter == "x" for name in card.values}
        self._has_conditions = any(
            card.keyword == ".if" and not is_of_process(card, circuit) for card in cards
        )
        self._macros = cache(self._macros_in)
        # The label of the probe for each formula of each line.
        self._labels: dict[tuple[Card, str], str] = {}

        stubbed = [self._stub(item) for item in items]
        probed = tuple(flatten(transform_in_scope(stubbed, self._probes_for)))
        outline = circuit.outline
        job = Definitions(outline.title, outline.condition, probed, 0, (), outline.ports).survey()
        listing = Listing.parse(circuit.run(job, f"sizing the parts of {circuit}", engine).listing)
        self._probes = {with_inner_letter(name, ""): c for name, c in listing.elements.items()}

    def _macros_in(self, scope: Scope) -> dict[str, _Macro]:
        """The macros that a scope sees."""
        return _macros_of(scope, self._macros(scope.parent) if scope.parent else {})

    def _stub(self, item: Item) -> Item:
        """A subcircuit of the process with only its parameters, and a probe for each that a call
        may set. Any other item is returned as it is."""
        if not isinstance(item, Subcircuit) or not is_of_process(item, self._circuit):
            return item
        cards = [card for card in item.body if isinstance(card, Card)]
        body = [card for card in cards if card.keyword in _DEFINING_KEYWORDS]
        for name in sorted(item.parameters & self._passed):
            body.append(item.header.with_text(probe_statement(f"passed_{name}", name)))
        return Subcircuit(item.header, tuple(body))

    def _probes_for(self, card: Card, scope: Scope) -> list[Card]:
        """What stands for a statement in the deck that ngspice lists."""
        if card.keyword in _DEFINING_KEYWORDS + _CONDITIONAL_KEYWORDS:
            return [card]
        if is_of_process(card, self._circuit):
            return [card] if card.keyword.startswith(f"i{MARK}passed_") else []
        probes = []

        def add_probe(formula: str) -> float:
            """Have the listing show a formula's value. What is returned is not used."""
            if (card, formula) not in self._labels:
                label = self._labels[card, formula] = f"value{len(self._labels)}"
                probes.append(card.with_text(probe_statement(label, formula)))
            return 0.0

        if self._has_conditions:
            add_probe("0")
        if card.letter == "x":
            return [*probes, card]
        if card.keyword == ".model":
            self._substitute(card, scope, model_formula(card), add_probe)
        elif card.letter != ".":
            self._substitute(card, scope, split_line(card, scope.models).formula, add_probe)
        else:
            self._substitute(card, scope, card.text.partition(" ")[2], add_probe)
        return probes

    def _substitute(
        self, card: Card, scope: Scope, text: str, value_of: Callable[[str], float]
    ) -> str:
        """A part of a card's text without parameters or functions of the netlist's own.

        A formula that is constant becomes one number, unless the solver evaluates the card: it has
        other functions and operators than those with which a netlist is read.
        """
        if card.is_parasitic:
            return text

        def operand_as_number(word: re.Match[str]) -> str:
            """The value of a word that is a parameter, and any other word as it is."""
            if word["operand"] not in self._parameters:
                return word[0]
            number = spice_number(value_of(word["operand"]), DIGITS)
            is_in_formula = re.search(r"[-+*/^]", word.string) is not None
            return f"({number})" if number.startswith("-") and is_in_formula else number

        def formula_as_number(formula: re.Match[str]) -> str:
            """The value of a constant formula, and any other as it is."""
            if _VARIABLE.search(formula[0]):
                return formula[0]
            return spice_number(value_of(formula[0][1:-1]), DIGITS)

        text = without_inner_braces(_expand_macros(card, text, self._macros(scope)))
        if not is_behavioural(card):
            text = _DELIMITED_FORMULA.sub(formula_as_number, text)
        text = _PROBE_OR_OPERAND.sub(operand_as_number, text)
        return _DELIMITED_NUMBER.sub(r"\1", text) if card.letter == "b" else text

    def _probe(self, instance: str, label: str) -> Card | None:
        """The listed probe of that label in an instance, unless an `.if` left it out."""
        name = f"i{MARK}{label}"
        return self._probes.get(f"i.{instance}.{name}" if instance else name)

    def _value(self, instance: str, label: str) -> float:
        """The value of a probe in an instance."""
        probe = self._probe(instance, label)
        value = plain_number(probe.words[3]) if probe else None
        assert value is not None, f"no value for {label} in {instance}"
        return value

    def is_active(self, card: Card, instance: str) -> bool:
        """Whether a statement is part of an instance, which an `.if` may prevent."""
        if not self._has_conditions:
            return True
        label = self._labels.get((card, "0"))
        return label is not None and self._probe(instance, label) is not None

    def with_numbers(self, card: Card, scope: Scope, text: str, instance: str) -> str:
        """The `text` of a card's values, with the numbers that they have in an instance."""
        return self._substitute(
            card, scope, text, lambda formula: self._value(instance, self._labels[card, formula])
        )

    def passed_values(self, call: Card, instance: str) -> dict[str, float]:
        """The values that an X line of an instance passes to a subcircuit of the process."""
        callee = f"{instance}.{call.keyword}"
        return {name: self._value(callee, f"passed_{name}") for name in call.values}
