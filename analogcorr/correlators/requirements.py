"""What an analysis may demand of a correlator. Each function raises InputError with the reason if
the correlator falls short, and otherwise returns the part that was asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from analogcorr.common.errors import InputError, NotInvertibleError
from analogcorr.correlators.chip_source import ChipSource, no_chips_error
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.curve_model import CurveModel
from analogcorr.correlators.remedies import remedy_for_calibration
from analogcorr.theory.calibration import estimators

if TYPE_CHECKING:
    from analogcorr.correlators.simulated.chips import SimulatedChips
    from analogcorr.correlators.simulated.circuit import CellCircuit


def _no_transistors_error(correlator: Correlator, purpose: str) -> InputError:
    return InputError(
        f"{purpose} needs transistors, and {correlator.name} is only a curve; "
        "name a built-in cell or a .cir file"
    )


def require_circuit(correlator: Correlator, purpose: str) -> CellCircuit[Any]:
    """The correlator's circuit. `purpose` names what needs it, such as a command."""
    if correlator.circuit is None:
        raise _no_transistors_error(correlator, purpose)
    return correlator.circuit


def require_chips(correlator: Correlator) -> ChipSource:
    """The source of the correlator's mismatched chips, simulated or measured."""
    if correlator.chips is None:
        raise no_chips_error(correlator.name)
    return correlator.chips


def require_simulated_chips(correlator: Correlator, purpose: str) -> SimulatedChips:
    """The correlator's chips, if ngspice simulates their cells. `purpose` names what needs them."""
    from analogcorr.correlators.simulated.chips import SimulatedChips

    if not isinstance(correlator.chips, SimulatedChips):
        raise _no_transistors_error(correlator, purpose)
    return correlator.chips


def require_curve(correlator: Correlator, purpose: str) -> CurveModel:
    """The correlator's model, if it sums h(x + y) − h(x − y). `purpose` names what needs h."""
    if not isinstance(correlator.model, CurveModel):
        raise InputError(
            f"{purpose} needs a correlator with one curve h, and {correlator.name} has none"
        )
    return correlator.model


def require_invertible(correlator: Correlator) -> None:
    """Raise NotInvertibleError unless the readout is monotonic in R where the calibration is made.
    The message ends with the warnings so far, which often hold the reason."""
    setup = correlator.setup
    response = correlator.design_response.at(setup.grid.r)
    if estimators.invertible(response, setup.readout).all():
        return
    remedy = remedy_for_calibration(correlator.model)
    if not remedy and correlator.circuit:
        remedy = correlator.circuit.remedy_for_flat_response()
    try:
        estimators.require_invertible(response, setup.readout, remedy)
    except NotInvertibleError as error:
        raise NotInvertibleError("\n".join([str(error), *correlator.warnings])) from None
