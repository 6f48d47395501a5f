"""From what the user names to the correlator of its kind."""

import os
import pkgutil
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from analogcorr.common.errors import InputError, quote, unknown_name_error
from analogcorr.common.files import PathLike
from analogcorr.common.spelling import option, spelled
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.design import Design
from analogcorr.engine.engine import Engine
from analogcorr.formats.curves.measured import Measured
from analogcorr.options.setup import Setup, parse_options
from analogcorr.processes.choosing import process
from analogcorr.spice.cell import SUFFIXES, Cell, built_in_names, cell
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.shapes import IDEALS, Shape, ideal
from analogcorr.theory.curves.shared_forms import SharedForm

# The `Design` of each kind. The first that accepts a target takes it, and the later ones are then
# not even imported.
KINDS = (
    "analogcorr.correlators.ideal:IdealShapeDesign",
    "analogcorr.correlators.one_input.kind:OneInputDesign",
    "analogcorr.correlators.measured:MeasuredDesign",
    "analogcorr.correlators.shared_node.ideal:IdealSharedDesign",
    "analogcorr.correlators.shared_node.kind:SharedNodeDesign",
    "analogcorr.correlators.two_inputs.kind:TwoInputDesign",
)

Target: TypeAlias = Cell | Shape | SharedForm | Measured | Curve | PathLike

_IDEAL_PREFIX = "ideal:"


def _names_ideal_or_cell(text: str) -> bool:
    """Whether the text names an ideal shape, a built-in cell or a netlist file."""
    name = text.lower()
    return (
        name.startswith(_IDEAL_PREFIX) or name in built_in_names() or Path(name).suffix in SUFFIXES
    )


def _advice_for_other_file(path: str) -> str:
    """Where a file belongs whose suffix shows that it is no target; empty for any other file."""
    suffix = Path(path).suffix.lower()
    if suffix == ".toml":
        return spelled(
            command_line="a study goes to `run`, and a process to --process",
            python="a study goes to ac.run, and a process to process=",
        )
    if suffix in (".json", ".nc"):
        return (
            "a saved result opens with ac.load in Python, and a saved sizing also goes to "
            "`export`. Here, give its cell and its parameters"
        )
    return ""


def _advice_for_other_object(value: object) -> str:
    """What to give in place of a Python object that no kind of correlator accepts."""
    if hasattr(value, "provenance"):
        return "give the cell or curve that this result was made from, and the same keywords"
    advice = "give a cell, an ideal shape, a curve or a path"
    if callable(value) or hasattr(value, "__array__"):
        advice += ". ac.curve(x, h) makes a curve from two arrays"
    return advice


def is_curve_file(target: object) -> bool:
    """Whether the target is the path of an existing file of curves."""
    if not isinstance(target, str | os.PathLike):
        return False
    text = os.fspath(target)
    if _names_ideal_or_cell(text) or _advice_for_other_file(text):
        return False
    # Path.is_file raises for a name that is too long, where this returns False.
    return os.path.isfile(text)  # noqa: PTH113


def _target_named(text: str, curve_options: Mapping[str, Any]) -> Target:
    """The cell, the ideal shape or the curves that a name or a path stands for."""
    if _names_ideal_or_cell(text):
        is_ideal = text.lower().startswith(_IDEAL_PREFIX)
        target: Target = ideal(text[len(_IDEAL_PREFIX) :]) if is_ideal else cell(text)
        if curve_options:
            raise InputError(f"{option(next(iter(curve_options)))} applies only to a curve file")
        return target
    if advice := _advice_for_other_file(text):
        raise InputError(f"{text} is not a cell or a curve; {advice}")
    if os.path.isfile(text) or os.sep in text or Path(text).suffix:  # noqa: PTH113
        from analogcorr.formats.curves.reading import read_curves

        return read_curves(text, **curve_options)
    for suffix in SUFFIXES:
        if os.path.isfile(text + suffix):  # noqa: PTH113
            raise InputError(f"unknown cell {quote(text)}; did you mean {text}{suffix}?")
    raise unknown_name_error(
        "cell", text, [*built_in_names(), *(_IDEAL_PREFIX + name for name in IDEALS)]
    )


def design_of(target: Target, curve_options: Mapping[str, Any] | None = None) -> Design[Any]:
    """The design of the kind that accepts the target.

    A target that is text is a built-in cell's name, `ideal:NAME`, or a file's path.
    `curve_options` are the keyword arguments of `read_curves`, for a file of curves.
    """
    if isinstance(target, str | os.PathLike):
        target = _target_named(os.fspath(target), curve_options or {})
    elif isinstance(target, Curve):
        target = Measured(target, (), "", "", {}, ())
    for path in KINDS:
        kind: type[Design[Any]] = pkgutil.resolve_name(path)
        if kind.accepts(target):
            return kind(target)
    raise InputError(f"{quote(target)} is not a target; {_advice_for_other_object(target)}")


def correlator_of(
    target: Target, setup: Setup, engine: Engine, *, check: bool = True
) -> Correlator:
    """The target as a correlator under a setup. Turn `check` off for one that is only the base of
    others, such as the points of a sweep, and so need not suit the setup itself."""
    return Correlator.of(design_of(target), setup, engine, check=check)


def open_correlator(
    target: Target, options: Mapping[str, Any], allowed: Collection[str]
) -> Correlator:
    """The correlator of a public function's arguments, of which `allowed` names the options that
    the function takes. Use its `engine` in a `with` block."""
    return correlator_of(target, *parse_options(options, allowed))


def load_target(
    target: Target,
    parameters: Mapping[str, Any] | None = None,
    curve_options: Mapping[str, Any] | None = None,
) -> Target:
    """The cell, the shape or the curves that a target names, with these parameter values."""
    design = design_of(target, curve_options).in_process(process())
    if parameters:
        design = design.with_parameters(parameters)
    loaded: Target = design.target
    return loaded
