"""From a circuit's hierarchy to its flat cell.

Each wrapper such as `nmos` gives way to the process's own device, which keeps the user's name. The
process's subcircuits are not opened.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from analogcorr.analyses.export.flat.elements import GROUND, SUPPLY, FlatCell, FlatElement
from analogcorr.analyses.export.flat.lines import Line, Word, split_line
from analogcorr.analyses.export.flat.naming import (
    UniqueNames,
    plain_name,
    shortest_names,
    xschem_name,
)
from analogcorr.analyses.export.flat.values import DIGITS, CellValues, is_of_process, model_formula
from analogcorr.circuits.circuit import Circuit
from analogcorr.common.units import spice_number
from analogcorr.engine.engine import Engine
from analogcorr.processes.wrappers import WRAPPERS_FILE
from analogcorr.spice.expressions import PROBE
from analogcorr.spice.hierarchy import Scope, global_nodes, model_name, model_type, without_bin
from analogcorr.spice.listing import CELL_INSTANCE, plain_number
from analogcorr.spice.multipliers import COPIES_PARAMETER
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card

# A size is given to a millionth, which is far finer than any foundry's grid.
_SIZE_DIGITS = 6
# With a model, these elements are real devices. So is an R or a C that also has a size.
_DEVICE_LETTERS = "mqjzdn"
_SETTING_KEYWORDS = (".option", ".options", ".nodeset")
# The multiplier of an element that stands for one copy.
_ONE_COPY = re.compile(r" m=1$")


@dataclass(frozen=True, eq=False)
class _Instance:
    """One instance of a subcircuit, or the top level.

    path: ngspice's name for it, such as `xcell.xa`; empty for the top level.
    steps: the user's names for the instances that lead to it from the cell.
    outer_nodes: the node that each of its ports is on.
    """

    scope: Scope
    path: str = ""
    steps: tuple[str, ...] = ()
    outer_nodes: Mapping[str, str] | None = None
    caller: "_Instance | None" = None

    @property
    def is_wrapper(self) -> bool:
        """Whether it is one of the subcircuits through which a cell uses any process."""
        return self.scope.definition.header.file == WRAPPERS_FILE


class _Placed(NamedTuple):
    """A statement in one instance."""

    instance: _Instance
    card: Card

    @property
    def key(self) -> str:
        """Its path, which no other element has."""
        return f"{self.instance.path}.{self.card.keyword}"


class _Flattener:
    """The steps of `flatten_cell`: it lists the elements, names all things, and then rewrites."""

    def __init__(self, circuit: Circuit, engine: Engine) -> None:
        self.circuit = circuit
        self.restore = circuit.assembly.names.restore
        self.values = CellValues(circuit, engine)
        top = self.values.top
        cell = top.children["cell"]
        ports = dict(zip(cell.definition.ports, circuit.cell.ports, strict=True))
        self.globals = {node: ports.get(node, node) for node in global_nodes(top.items)}
        # All that is kept of a file's own test bench are its ties from a global node to ground.
        for card in top.items:
            if isinstance(card, Card) and card.letter == "v" and not is_of_process(card, circuit):
                self.globals[card.words[1]] = GROUND
        self.globals |= {"0": GROUND, "gnd": GROUND}

        self.top = _Instance(top)
        instances = [self.top, _Instance(cell, CELL_INSTANCE, (), ports, self.top)]
        self.elements = list(self._elements_in(instances[1], instances))
        self.dot_cards = [
            placed
            for instance in instances
            for placed in self._statements(instance)
            if placed.card.letter == "."
        ]
        self.kinds: dict[str, list[str]] = defaultdict(list)
        for part in (*circuit.devices, *circuit.passives):
            self.kinds[part.path].append(part.kind)

        # A code model's line has brackets of its own, among which a bus's would be misread.
        has_code_models = any(card.letter == "a" for _, card in self.elements)
        self.spell = plain_name if has_code_models else xschem_name
        self.respelled: dict[str, str] = {}
        self.nets = self._name_nets()
        self.names = self._name_elements()
        self.models = self._name_models()

    # The hierarchy.

    def _statements(self, instance: _Instance) -> Iterator[_Placed]:
        """The elements, models and settings that the user's netlist gives an instance itself."""
        for card in instance.scope.items:
            if not isinstance(card, Card) or is_of_process(card, self.circuit):
                continue
            is_kept = card.letter != "." or card.keyword in (".model", *_SETTING_KEYWORDS)
            if is_kept and self.values.is_active(card, instance.path):
                yield _Placed(instance, card)

    def _elements_in(self, instance: _Instance, visited: list[_Instance]) -> Iterator[_Placed]:
        """The elements of an instance at any depth. Its inner instances are added to `visited`."""
        for placed in self._statements(instance):
            card = placed.card
            callee = instance.scope.callee(card)
            if callee and not is_of_process(callee.definition, self.circuit):
                nodes = [self._node(instance, name) for name in card.words[1:-1]]
                outer_nodes = dict(zip(callee.definition.ports, nodes, strict=True))
                steps = (*instance.steps, self.restore(card.keyword))
                visited.append(_Instance(callee, placed.key, steps, outer_nodes, instance))
                yield from self._elements_in(visited[-1], visited)
            elif card.letter != ".":
                yield placed

    def _node(self, instance: _Instance, name: str) -> str:
        """ngspice's name for the node that an instance calls `name`."""
        if name in self.globals:
            return self.globals[name]
        if instance.outer_nodes is None:
            return name
        return instance.outer_nodes.get(name, f"{instance.path}.{name}")

    def _path(self, placed: _Placed) -> tuple[str, ...]:
        """The user's names for the instances that lead to an element, and for the element."""
        instance, card = placed
        if instance.is_wrapper:
            return instance.steps
        return (*instance.steps, self.restore(card.keyword))

    @staticmethod
    def _line(placed: _Placed) -> Line:
        """An element's line. That of an X has the process's subcircuit as its model."""
        instance, card = placed
        if card.letter == "x":
            return Line(card.words[1:-1], [Word(card.words[-1], "model")], "")
        return split_line(card, instance.scope.models)

    # The names.

    def _unique_names(
        self, paths: dict[str, tuple[str, ...]], unique: UniqueNames, letters: dict[str, str]
    ) -> dict[str, str]:
        """A name that xschem can read for each of the `paths`, by its key. An element's name must
        stay unique behind its letter in `letters`. Changes are noted in `respelled`."""
        wanted = shortest_names(paths)
        names = {}
        # Names that need no change come first, so that they keep them.
        for key in sorted(paths, key=lambda key: self.spell(wanted[key]) != wanted[key]):
            name, letter = self.spell(wanted[key]), letters.get(key, "")
            names[key] = unique.take(name, "" if name.startswith(letter) else letter)
            own_name = paths[key][-1]
            if names[key] != wanted[key] or not names[key].startswith(own_name):
                is_alone = wanted[key] == own_name
                self.respelled[own_name if is_alone else ".".join(paths[key])] = names[key]
        return names

    def _name_nets(self) -> dict[str, str]:
        """The name of each net, by ngspice's for its node."""
        nets = {name: name for name in (GROUND, SUPPLY, *self.circuit.cell.ports)}
        steps_by_path = {}
        nodes: set[str] = set()
        for placed in self.elements:
            line = self._line(placed)
            names = [*line.terminals, *(word.text for word in line.words if word.names == "node")]
            nodes.update(self._node(placed.instance, name) for name in names)
            instance: _Instance | None = placed.instance
            while instance and instance.path not in steps_by_path:
                steps_by_path[instance.path] = instance.steps
                instance = instance.caller

        paths = {}
        for node in sorted(nodes - nets.keys()):
            owner = node.rpartition(".")[0]
            while owner not in steps_by_path:  # A node's own name may have dots.
                owner = owner.rpartition(".")[0]
            own_name = self.restore(node.removeprefix(f"{owner}."))
            paths[node] = (*steps_by_path[owner], own_name.replace(MARK, ""))
        return nets | self._unique_names(paths, UniqueNames([*nets, "gnd"]), {})

    def _name_elements(self) -> dict[str, str]:
        """The name of each element, by its key."""
        paths = {placed.key: self._path(placed) for placed in self.elements}
        letters = {placed.key: placed.card.letter for placed in self.elements}
        return self._unique_names(paths, UniqueNames(), letters)

    def _name_models(self) -> dict[tuple[_Instance, str], str]:
        """The name of each of the user's models, by its instance and its name there. The bins of
        a model share one."""
        paths = {}
        for instance, card in self.dot_cards:
            if card.keyword == ".model":
                name = without_bin(model_name(card))
                paths[instance, name] = (*instance.steps, name)
        of_process = self.values.top.models.items()
        unique = UniqueNames(name for name, card in of_process if is_of_process(card, self.circuit))
        return {key: unique.take(plain_name(name)) for key, name in shortest_names(paths).items()}

    def _model(self, instance: _Instance, name: str) -> str:
        """The flat cell's name for the model that an instance calls `name`."""
        # A subcircuit sees the models of those in which it is defined.
        scope: Scope | None = instance.scope
        owner: _Instance | None = instance
        while owner and scope:
            if owner.scope is scope:
                if (owner, name) in self.models:
                    return self.models[owner, name]
                scope = scope.parent
            owner = owner.caller
        return self.restore(name)

    # The lines.

    def _formula(self, placed: _Placed, text: str, reads: list[str], senses: list[str]) -> str:
        """A statement's values as numbers, and with new names inside `v(…)` and `i(…)`. Those nets
        and elements are added to `reads` and `senses`."""
        instance, card = placed

        def rename(probe: re.Match[str]) -> str:
            """A probe with the flat cell's names."""
            names = probe[2].replace(",", " ").split()
            if probe[1] == "i":
                senses.append(self._sensed(instance, names[0]))
                return f"i({senses[-1]})"
            nets = [self._net(instance, name) for name in names]
            reads.extend(nets)
            return f"v({','.join(nets)})"

        return PROBE.sub(
            rename, self.values.with_numbers(card, instance.scope, text, instance.path)
        )

    def _net(self, instance: _Instance, name: str) -> str:
        """The net that an instance calls `name`."""
        node = self._node(instance, name)
        return self.nets.get(node) or plain_name(self.restore(node))

    def nets_of(self, nodes: Iterable[str]) -> tuple[str, ...]:
        """The nets of some of ngspice's nodes. A node within a process's device has none."""
        return tuple(self.nets[node] for node in nodes if node in self.nets)

    def _sensed(self, instance: _Instance, name: str) -> str:
        """The netlist's name for the element that an instance calls `name`."""
        flat_name = self.names.get(f"{instance.path}.{name}") or plain_name(self.restore(name))
        return flat_name if flat_name.startswith(name[0]) else name[0] + flat_name

    def element(self, placed: _Placed) -> FlatElement:
        """An element under the flat cell's names, and with numbers for its values."""
        instance, card = placed
        line = self._line(placed)
        reads: list[str] = []
        senses: list[str] = []
        words = []
        for text, names in line.words:
            if names == "node":
                text = self._net(instance, text)
                reads.append(text)
            elif names == "element":
                text = self._sensed(instance, text)
                senses.append(text)
            elif names == "model":
                text = self.restore(text) if card.letter == "x" else self._model(instance, text)
            words.append(text)
        formula = self._formula(placed, line.formula, reads, senses)
        if card.letter in "rcl":  # A model may also follow the value.
            value, _, rest = formula.partition(" ")
            model, space, rest = rest.partition(" ")
            if model in instance.scope.models:
                formula = f"{value} {self._model(instance, model)}{space}{rest}"
        element = FlatElement(
            name=self.names[placed.key],
            letter=card.letter,
            nodes=tuple(self._net(instance, name) for name in line.terminals),
            law=_ONE_COPY.sub("", " ".join([*words, formula]).strip()),
            reads=tuple(dict.fromkeys(reads)),
            senses=tuple(dict.fromkeys(senses)),
            path=self._path(placed),
        )
        has_size = card.letter in "rc" and card.values.keys() & {"w", "l"}
        if words and (card.letter in f"x{_DEVICE_LETTERS}" or has_size):
            return self._as_device(element, placed, model=words[0], formula=formula)
        return element

    def _as_device(
        self, element: FlatElement, placed: _Placed, *, model: str, formula: str
    ) -> FlatElement:
        """A real device, with its model and its values apart from the rest of its line."""
        instance, card = placed
        rest = card.with_text(f"m {formula}")
        values = dict(rest.values)
        if card.letter == "x":
            passed = self.values.passed_values(card, instance.path)
            copies = passed.pop(COPIES_PARAMETER, 1.0) * passed.pop("m", 1.0)
            values = {name: repr(value) for name, value in (passed | {"m": copies}).items()}
        for name, text in values.items():
            if " " not in text and (number := plain_number(text)) is not None:
                values[name] = spice_number(number, DIGITS if name == "m" else _SIZE_DIGITS)
        if values.get("m") == "1":
            del values["m"]
        kinds = self.kinds[".".join(element.path)]
        kind = kinds[0] if len(kinds) == 1 else ""
        return replace(element, model=model, kind=kind, values=values, law=" ".join(rest.words[1:]))

    def statement(self, placed: _Placed) -> str:
        """A model or a setting under the flat cell's names, and with numbers for its values."""
        instance, card = placed
        if card.keyword != ".model":
            return f"{card.keyword} {self._formula(placed, card.text.partition(' ')[2], [], [])}"
        name = without_bin(model_name(card))
        bin_number = model_name(card).removeprefix(name)
        formula = self.values.with_numbers(card, instance.scope, model_formula(card), instance.path)
        return f".model {self.models[instance, name]}{bin_number} {model_type(card)}{formula}"


def flatten_cell(circuit: Circuit, engine: Engine) -> FlatCell:
    """The nominal cell of a circuit, without hierarchy or parameters, in the process's devices."""
    flattener = _Flattener(circuit, engine)
    return FlatCell(
        ports=circuit.cell.ports,
        elements=tuple(map(flattener.element, flattener.elements)),
        statements=tuple(map(flattener.statement, flattener.dot_cards)),
        floating=flattener.nets_of(circuit.floating.ties),
        substrates=flattener.nets_of(circuit.floating.substrates),
        respelled=flattener.respelled,
    )
