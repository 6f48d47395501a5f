"""A cell: one SPICE file, the values of its parameters, and what its comments declare."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from analogcorr.common.caveats import Caveat
from analogcorr.common.client import on_client
from analogcorr.common.errors import require_choice, unknown_name_error
from analogcorr.common.files import PathLike, read_text, require_path
from analogcorr.common.text import printable_text
from analogcorr.common.units import spice_number, thermal_voltage
from analogcorr.spice import cell_checks
from analogcorr.spice.cell_parameters import declared_parameters, with_final_parameters
from analogcorr.spice.comments import ONE_INPUT, Parameter, Tags, evaluate_arithmetic, read_tags
from analogcorr.spice.hierarchy import Item, Scope, flatten, nest, one_parameter_each
from analogcorr.spice.names import MARK
from analogcorr.spice.reader import Reader, ignored_caveat
from analogcorr.spice.startup import read_startup
from analogcorr.spice.statements import Card
from analogcorr.theory.curves.shapes import ideal, parameter_names

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the netlists inside the package; a checkout keeps them beside it.
NETLISTS = (
    _PACKAGE / "netlists" if (_PACKAGE / "netlists").is_dir() else _PACKAGE.parent / "netlists"
)
# The endings by which a file is known to be a netlist.
SUFFIXES = (".cir", ".sp", ".spice", ".spi", ".ckt", ".net", ".sub", ".subckt")

# A first line that describes the cell, `* A differential pair`. Neither xschem's `** sch_path`
# nor a tag such as `* @shape` does.
_DESCRIPTION_LINE = re.compile(r"\*(?!\* sch_path|.*@)")


@on_client
def _built_in_folder() -> Path:
    """Where the built-in cells were read from. A cluster's workers may have them elsewhere."""
    return NETLISTS


@dataclass(frozen=True, eq=False, repr=False)
class Cell:
    """The SPICE netlist of one correlator cell, with values for its parameters.

    Make one with `cell`, and pass it to an analysis such as `analyze` or `mismatch`. A cell never
    changes: `with_parameters` gives a copy with other values, and editing the file later has no
    effect on it. In a notebook it shows a table of its parameters.

    Attributes
    ----------
    name : str
        The file's name without its ending, such as `mp`.
    description : str
        The comment on the file's first line, if there is one.
    parameters : dict of str to float
        The value of each parameter, in SI units. Those that the file derives from others by a
        formula are left out.
    declared : mapping of str to Parameter
        Every top-level `.param` of the file, with its `default`, `unit`, valid range from `low`
        to `high`, and `description`.
    overrides : mapping of str to float
        The values that were given to `cell` or `with_parameters`.
    changed : dict of str to float
        The overrides, and any other defaults that the file gives for `process`.
    ports : tuple of str
        `x h vdd` for a cell with one input, `x y f vdd` for two inputs, or `x y zp zn vdd` for
        shared nodes.
    outputs : tuple of str
        The ports at which the cell is read.
    path : pathlib.Path
        The netlist's file.
    built_in : bool
        Whether the cell comes with analogcorr.
    notes : tuple of str
        Warnings about parts of the file that were left out, such as its own test bench. Every
        analysis of the cell repeats them.
    sha256 : str
        A hash of the netlist's statements, without comments and overrides.
    tags : Tags
        What the file's `* @tag` comments declare, such as the ideal shape that it aims at.
    process : str
        The process whose `* @in` defaults apply. It is empty until an analysis sets it on its own
        copy, so `parameters` shows the file's general defaults.
    items : tuple
        The parsed statements and subcircuits, for analogcorr's own use.
    behavior : str
        The `ngbehavior` that a `.spiceinit` beside the file sets, which decides how powers of
        negative values are read.

    Examples
    --------
    >>> mp = ac.cell("mp", w="4u")
    >>> mp.ports
    ('x', 'h', 'vdd')
    >>> mp.parameters["w"], mp.declared["w"].default
    (4e-06, 2e-06)
    >>> mp.declared["i_unit"].description
    'current of one signal unit'
    """

    name: str
    description: str
    overrides: Mapping[str, float]
    path: Path
    declared: Mapping[str, Parameter]
    tags: Tags
    items: tuple[Item, ...]
    notes: tuple[Caveat, ...]
    sha256: str
    ports: tuple[str, ...] = ONE_INPUT
    process: str = ""
    behavior: str = ""

    @property
    def changed(self) -> dict[str, float]:
        """The values that replace the file's defaults: its `* @in` values for `process`, and then
        the overrides."""
        presets = [preset for preset in self.tags.presets if preset.process == self.process]
        return {preset.parameter: preset.value for preset in presets} | dict(self.overrides)

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter in SI units, but for those that a formula derives."""
        defaults = {name: parameter.default for name, parameter in self.declared.items()}
        values = defaults | self.changed
        return {name: value for name, value in values.items() if value is not None}

    @property
    def outputs(self) -> tuple[str, ...]:
        """The ports at which the cell is read: `h`, `f`, or `zp` and `zn`."""
        return tuple(port for port in self.ports if port not in ("x", "y", "vdd"))

    @property
    def built_in(self) -> bool:
        """Whether the cell comes with analogcorr."""
        return self.path.parent == _built_in_folder()

    def with_parameters(self, /, **parameters: float | str) -> "Cell":
        """A copy of the cell with other values for some parameters.

        Parameters
        ----------
        **parameters : float or str
            New values by name, in SI units or with a SPICE suffix, such as `w="2u"`. An unknown
            name or a value out of range raises `InputError`.

        Returns
        -------
        Cell
            The copy, which keeps any other overrides of this cell.

        Examples
        --------
        >>> ac.cell("mp", gamma=0.5).with_parameters(i_unit="20n").overrides
        {'gamma': 0.5, 'i_unit': 2e-08}
        """
        overrides = dict(self.overrides)
        for keyword, value in parameters.items():
            name = require_choice(f"{self.name} parameter", keyword, self.declared)
            overrides[name] = self.declared[name].parse(name, value)
        return replace(self, overrides=overrides)

    def evaluate(
        self, expression: str, temp: float, known: Mapping[str, float] | None = None
    ) -> float:
        """The value of a formula in the cell's parameters, as its `* @tag` comments use them.

        Parameters
        ----------
        expression : str
            Arithmetic with + - * / on numbers, on the parameters in lower case, and on `ut`, the
            thermal voltage kT/q in volts. Numbers may have SPICE suffixes.
        temp : float
            The temperature for `ut`, in °C.
        known : mapping of str to float, optional
            Further names that the formula may use. The cell's parameters take precedence.

        Returns
        -------
        float
            The formula's value.

        Examples
        --------
        >>> round(ac.cell("mp").evaluate("gamma * i_unit / 1n", temp=27), 6)
        10.0
        """
        names = {"ut": thermal_voltage(temp), **(known or {}), **self.parameters}
        return evaluate_arithmetic(expression, names, self.path)

    def intended(self, temp: float) -> Any:
        """The ideal shape that the cell is designed to compute, as its `* @shape` comment says.

        Parameters
        ----------
        temp : float
            The temperature in °C, on which the shape's parameter may depend.

        Returns
        -------
        object or None
            The shape, as `ideal` returns it. None if the file names no shape, or does not give
            the parameter of one that needs it.

        Examples
        --------
        >>> ac.cell("mp", gamma=0.5).intended(temp=27).parameters
        {'gamma': 0.5}
        """
        if self.tags.shape is None:
            return None
        names = parameter_names(self.tags.shape)
        if names and not self.tags.shape_parameter:
            return None
        values = {name: self.evaluate(self.tags.shape_parameter, temp) for name in names}
        return ideal(self.tags.shape, **values)

    def __repr__(self) -> str:
        text = f"Cell {self.name} ({' '.join(self.ports)})"
        assignments = [f"{name}={spice_number(value)}" for name, value in self.parameters.items()]
        if assignments:
            text += f": {' '.join(assignments)}"
        return f"<{printable_text(text)}>"

    def _repr_html_(self) -> str:
        """The cell's name, ports and description, and a table of its parameters, for a notebook."""
        from html import escape  # Its table of entities would slow every start.

        def table_row(tag: str, texts: list[str]) -> str:
            """One HTML row of left-aligned cells. `tag` is `th` or `td`."""
            entries = (f'<{tag} style="text-align: left">{escape(text)}</{tag}>' for text in texts)
            return f"<tr>{''.join(entries)}</tr>"

        heading = f"<b>{escape(self.name)}</b> <code>{' '.join(self.ports)}</code>"
        if self.description:
            heading += f"<br>{escape(self.description)}"
        parts = [f"<p>{heading}</p>"]
        if self.declared:
            parts += ["<table><thead>", table_row("th", ["parameter", "value", "unit", "meaning"])]
            parts += ["</thead><tbody>"]
            for name, parameter in self.declared.items():
                texts = [name, self._value_text(name), parameter.unit, parameter.description]
                parts.append(table_row("td", texts))
            parts.append("</tbody></table>")
        return printable_text("\n".join(parts))

    def _value_text(self, name: str) -> str:
        """A parameter's value for display, with the file's default if that is another."""
        value, default = self.parameters.get(name), self.declared[name].default
        if value is None:
            return "derived"
        if default is None or value == default:
            return spice_number(value)
        return f"{spice_number(value)} (default {spice_number(default)})"


def _split_off_bench(items: list[Item]) -> tuple[list[Item], list[Card]]:
    """A file's definitions, and its test bench: the top level's elements, `.ic` and `.nodeset`."""
    definitions, bench = [], []
    for item in items:
        if isinstance(item, Card) and (item.letter != "." or item.keyword in (".ic", ".nodeset")):
            bench.append(item)
        else:
            definitions.append(item)
    return definitions, bench


def _ground_ties(node_by_source: dict[Card, str]) -> list[Card]:
    """One 0 V source of our own for each global node that the test bench tied to ground."""
    source_by_node = {node: source for source, node in node_by_source.items()}
    return [
        source.with_text(f"v{MARK}ground{index} {node} 0 0")
        for index, (node, source) in enumerate(source_by_node.items())
    ]


def _read_cell(path: Path) -> Cell:
    """Read and check a netlist file, and return its cell with the file's own defaults."""
    reader = Reader(skip_foundry=True)
    reader.read(path)
    lines = read_text(path).split("\n")
    cell_checks.check_syntax(reader)
    definitions, bench = _split_off_bench(nest(reader.cards))
    items, defaults = with_final_parameters(one_parameter_each(definitions))

    entry_scope = Scope(tuple(items)).children.get("cell")
    if entry_scope is None:
        raise cell_checks.missing_cell_error(path, lines)
    entry = entry_scope.definition
    grounding = cell_checks.grounding_sources(items, bench, entry.ports)
    bench = [card for card in bench if card not in grounding]
    cell_checks.check_bench_supplies(items, bench, entry.ports)
    items += _ground_ties(grounding)
    ports = cell_checks.standard_ports(entry)
    cell_checks.check_port_connections(entry)

    declared = declared_parameters(definitions, defaults, path)
    behavior, startup_notes = read_startup(path.parent)
    notes = reader.notes
    if bench:
        notes.append(ignored_caveat("bench-ignored", "what stands outside every subcircuit", bench))
    first_line = lines[0].strip()
    statements = "\n".join(card.text for card in flatten(items))
    return Cell(
        name=path.stem,
        description=first_line.strip("* ") if _DESCRIPTION_LINE.match(first_line) else "",
        overrides={},
        path=path,
        declared=declared,
        tags=read_tags(lines, path, declared, ports),
        items=tuple(items),
        notes=(*notes, *startup_notes),
        sha256=hashlib.sha256(statements.encode()).hexdigest(),
        ports=ports,
        behavior=behavior,
    )


def built_in_names() -> list[str]:
    """The names of the cells that come with analogcorr, in alphabetical order."""
    return sorted(path.stem for path in NETLISTS.glob("*.cir"))


def cell(source: PathLike, /, **parameters: float | str) -> Cell:
    """Read a built-in cell or a SPICE file of your own, and set its parameters.

    Nothing is simulated yet: pass the cell to an analysis such as `analyze` or `mismatch`.

    Parameters
    ----------
    source : str or path
        The name of a built-in cell such as `"mp"` or `"lse"`, which `cells` lists. Or the path of
        a netlist that defines `.subckt cell x h vdd` for one input, `.subckt cell x y f vdd` for
        two inputs, or `.subckt cell x y zp zn vdd` for shared nodes.
    **parameters : float or str
        Values for the file's top-level `.param` lines, in SI units or with a SPICE suffix:
        `w=2e-6` and `w="2u"` are the same.

    Returns
    -------
    Cell
        The netlist with those values.

    Raises
    ------
    InputError
        If the file is no valid cell, or a parameter is unknown or out of its range.

    Examples
    --------
    >>> mp = ac.cell("mp", gamma=0.5, i_unit="20n")
    >>> mp.parameters["gamma"], mp.parameters["i_unit"]
    (0.5, 2e-08)
    >>> mp.description
    'Margin propagation in current mode: h = max(|x|, gamma/2) - gamma.'
    """
    require_path(source, "to change a cell that you have, call its with_parameters(...)")
    name = os.fspath(source)
    if name.lower() in built_in_names():
        path = NETLISTS / f"{name.lower()}.cir"
    elif os.sep in name or Path(name).suffix or os.path.isfile(name):  # noqa: PTH113
        path = Path(name)
    else:
        raise unknown_name_error("cell", name, built_in_names())
    return _read_cell(path).with_parameters(**parameters)


def cells() -> list[Cell]:
    """List the built-in cells.

    Returns
    -------
    list of Cell
        Each built-in cell with its default parameters, in the order of their names.

    Examples
    --------
    >>> [cell.name for cell in ac.cells() if cell.name.startswith("mp")]
    ['mp', 'mp-charge', 'mp-lane', 'mp-mirrored', 'mp-sampled']
    """
    return [cell(name) for name in built_in_names()]
