"""A cell's netlist as a design."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

from analogcorr.common.errors import refuse_options
from analogcorr.correlators.design import Design
from analogcorr.options.provenance import path_word
from analogcorr.options.setup import Setup
from analogcorr.processes.process import Process
from analogcorr.spice.cell import Cell
from analogcorr.spice.comments import Parameter


class CellDesign(Design[Cell]):
    """The design of any netlist. Each set of ports has a subclass, which builds the parts."""

    @property
    def name(self) -> str:
        return self.target.name

    @property
    def source(self) -> str:
        return self.target.name if self.target.built_in else path_word(self.target.path)

    @property
    def sha256(self) -> str:
        return self.target.sha256

    @property
    def declared(self) -> Mapping[str, Parameter]:
        return self.target.declared

    @property
    def overrides(self) -> Mapping[str, float]:
        return self.target.overrides

    @property
    def parameters(self) -> dict[str, float]:
        return self.target.parameters

    def with_parameters(self, parameters: Mapping[str, Any]) -> Self:
        return type(self)(self.target.with_parameters(**parameters))

    def in_process(self, process: Process) -> Self:
        if self.target.process == process.name.lower():
            return self
        return type(self)(replace(self.target, process=process.name.lower()))

    def check(self, setup: Setup) -> None:
        """Accept the options of a circuit, which a design without transistors refuses. Only shared
        nodes have a choice of models, so that option is refused unless a subclass takes it."""
        refuse_options(setup.given, ["model"], f"{self.name} has no shared nodes")
