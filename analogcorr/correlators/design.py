"""A design: what the user named, before any option is applied. Each kind of correlator has one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.correlators.chip_source import ChipSource
from analogcorr.correlators.model import NominalModel
from analogcorr.engine.engine import Engine
from analogcorr.options.provenance import command_line_text
from analogcorr.options.setup import CIRCUIT_OPTIONS, Setup
from analogcorr.processes.process import Process
from analogcorr.spice.comments import Parameter

if TYPE_CHECKING:
    from analogcorr.correlators.simulated.circuit import CellCircuit

TargetT = TypeVar("TargetT")


@dataclass(frozen=True)
class Parts:
    """What a design builds under one setup. `correlator.py` describes each part."""

    model: NominalModel
    circuit: CellCircuit[Any] | None = None
    chips: ChipSource | None = None


@dataclass(frozen=True, eq=False)
class Design(ABC, Generic[TargetT]):
    """Wraps a `target`, such as a cell, an ideal shape or measured curves, and builds its parts.

    The defaults are those of a design that has no parameters and no transistors.
    """

    target: TargetT

    @staticmethod
    @abstractmethod
    def accepts(target: object) -> bool:
        """Whether this class is the design for that target."""

    @abstractmethod
    def build(self, setup: Setup, engine: Engine) -> Parts:
        """The model, circuit and chips under a setup. It must simulate nothing yet."""

    @property
    @abstractmethod
    def name(self) -> str:
        """A short name for titles and messages."""

    @property
    def source(self) -> str:
        """The TARGET that names the design on the command line; empty if only Python has it."""
        return ""

    @property
    def sha256(self) -> str:
        """The hash of the file that the design was read from; empty if there is none."""
        return ""

    @property
    def declared(self) -> Mapping[str, Parameter]:
        """The parameters that can be set, by name."""
        return {}

    @property
    def overrides(self) -> Mapping[str, float]:
        """The parameter values that a command must give to arrive at this design."""
        return {}

    @property
    def parameters(self) -> dict[str, float]:
        """The value of every parameter that is a plain number, defaults included."""
        return dict(self.overrides)

    def with_parameters(self, parameters: Mapping[str, Any]) -> Self:
        """The design with other values for some of its parameters."""
        if parameters:
            first = next(iter(parameters))
            raise InputError(f"{self.name} has no parameters, so {first} cannot be set")
        return self

    def in_process(self, process: Process) -> Self:
        """The design with the defaults that it has in that process."""
        return self

    def check(self, setup: Setup) -> None:
        """Raise InputError if an option of the setup has no meaning for this design."""
        for name in CIRCUIT_OPTIONS:
            if setup.given.get(name, False) is not False:
                raise InputError(
                    f"{name} applies to a simulated cell, and {self.name} is a fixed curve; "
                    "leave it out"
                )

    def warnings(self, setup: Setup) -> tuple[Caveat, ...]:
        """The caveats that are known without simulating."""
        return ()

    def command_words(self, swept: Collection[str] = ()) -> list[str]:
        """The words that name the design on the command line, without its `swept` parameters. The
        list is empty if the design has no `source`."""
        if not self.source:
            return []
        words = [self.source]
        for name, value in self.overrides.items():
            if name not in swept:
                words += ["-p", f"{name}={command_line_text(value)}"]
        return words
