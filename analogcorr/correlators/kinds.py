"""From what the user names to the correlator of its kind."""

import os
import pkgutil
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from analogcorr.common.errors import InputError, shown, unknown
from analogcorr.common.files import PathLike
from analogcorr.correlators.interface import Correlator
from analogcorr.engine.engine import Engine
from analogcorr.formats.curves.measured import Measured
from analogcorr.options.setup import Setup, prepare
from analogcorr.spice.cell import SUFFIXES, Cell, built_in_names, cell
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.shapes import IDEALS, Shape, ideal
from analogcorr.theory.curves.shared_forms import SharedForm

# The first that accepts a design takes it. The later ones are then not even imported.
KINDS = (
    "analogcorr.correlators.ideal:Ideal",
    "analogcorr.correlators.one_input.kind:OneInput",
    "analogcorr.correlators.measured:MeasuredCurves",
    "analogcorr.correlators.shared_node.ideal:IdealShared",
    "analogcorr.correlators.shared_node.kind:SharedNode",
    "analogcorr.correlators.two_inputs.kind:TwoInputs",
)

Target: TypeAlias = Cell | Shape | SharedForm | Measured | Curve | PathLike

_NO_TARGETS = {
    ".toml": "a study goes to `run`, and a process to --process",
    **dict.fromkeys((".json", ".nc"), "a saved result opens with ac.load in Python"),
}


def _names_model(text: str) -> bool:
    """Whether the text names an ideal shape or a cell."""
    name = text.lower()
    return name.startswith("ideal:") or name in built_in_names() or Path(name).suffix in SUFFIXES


def is_curve_file(target: object) -> bool:
    """Whether the target is the path of a file of curves."""
    text = os.fspath(target) if isinstance(target, str | os.PathLike) else ""
    other = _names_model(text) or Path(text).suffix.lower() in _NO_TARGETS
    return not other and os.path.isfile(text)  # noqa: PTH113


def _from_text(text: str, columns: Mapping[str, Any]) -> Target:
    if _names_model(text):
        model: Target = (
            ideal(text[len("ideal:") :]) if text.lower().startswith("ideal:") else cell(text)
        )
        for name in columns:
            raise InputError(f"--{name.replace('_', '-')} applies only to a curve file")
        return model
    if what := _NO_TARGETS.get(Path(text).suffix.lower()):
        raise InputError(f"{text} is not a cell or a curve; {what}")
    if os.path.isfile(text) or os.sep in text or Path(text).suffix:  # noqa: PTH113
        from analogcorr.formats.curves.reading import read_curves

        return read_curves(text, **columns)
    for suffix in SUFFIXES:
        if os.path.isfile(text + suffix):  # noqa: PTH113
            raise InputError(f"unknown cell {shown(text)}; did you mean {text}{suffix}?")
    raise unknown("cell", text, [*built_in_names(), *(f"ideal:{name}" for name in IDEALS)])


def correlator_of(
    target: Target, setup: Setup, engine: Engine, columns: Mapping[str, Any] | None = None
) -> Correlator[Any]:
    """The target under a setup, not yet checked against it.

    Text is a built-in's name, `ideal:NAME`, or a file's path, and `columns` are the keyword
    arguments of `read_curves`.
    """
    if isinstance(target, str | os.PathLike):
        target = _from_text(os.fspath(target), columns or {})
    elif isinstance(target, Curve):
        target = Measured(target, (), "", "", {}, ())
    kind: type[Correlator[Any]]
    for kind in map(pkgutil.resolve_name, KINDS):
        if kind.accepts(target):
            return kind(target, setup, engine)
    raise InputError(
        f"{shown(target)} is not a target; give a cell, an ideal shape, a curve or a path"
    )


def open_correlator(
    target: Target, options: Mapping[str, Any], allowed: Collection[str]
) -> Correlator[Any]:
    """The checked correlator of a command's arguments. Use its `engine` in a `with` block."""
    return correlator_of(target, *prepare(options, allowed)).checked()


def load_target(
    target: Target,
    parameters: Mapping[str, Any] | None = None,
    columns: Mapping[str, Any] | None = None,
) -> Target:
    """The cell, the shape or the curves that a target names, with these parameters."""
    found = correlator_of(target, Setup(), Engine(), columns)
    design: Target = found.design_with(parameters) if parameters else found.design
    return design
