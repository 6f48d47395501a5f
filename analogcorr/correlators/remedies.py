"""Ways out for a correlator that fails only where it is calibrated."""

from analogcorr.common.errors import AnalogCorrError
from analogcorr.common.spelling import spelled
from analogcorr.correlators.model import NominalModel
from analogcorr.options.provenance import recalibrating_flags, recalibrating_keywords
from analogcorr.theory.calibration.estimators import invertible


def remedy_for_calibration(model: NominalModel) -> str | None:
    """Advice for a cell that has failed at the calibration's condition but works at the operating
    one: move the calibration there. None if that would not help."""
    setup = model.setup
    if setup.operating_condition == setup.design_condition:
        return None
    try:
        operating = model.response_on(setup.grid, setup.operating_condition).at(setup.grid.r)
    except AnalogCorrError:
        return None
    if not invertible(operating, setup.readout).all():
        return None
    options = spelled(command_line=recalibrating_flags(setup), python=recalibrating_keywords(setup))
    return (
        f"That is at {setup.design_condition}, where the calibration is made. The cell works at "
        f"{setup.operating_condition}, so give {options}"
    )
