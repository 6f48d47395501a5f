"""What the analyses that pass samples through a correlator share."""

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, refuse_options
from analogcorr.correlators.correlator import Correlator
from analogcorr.options import table
from analogcorr.options.setup import Setup
from analogcorr.theory.numerics.hadamard import sign_flips
from analogcorr.theory.sampling.signals import Sampler, distribution_name
from analogcorr.theory.sampling.trials import RecordSource

# One record is held at a time, which takes about 100 bytes for each sample.
_MAX_RECORD_LENGTH = 2**22


def refuse_unused_options(setup: Setup, chip: int | None) -> None:
    """Raise InputError for an option that needs device noise, or a `chip`, when there is none."""
    if not setup.noise:
        refuse_options(setup.given, ["bandwidth"], "device noise is off")
    if chip is None:
        keywords = ["chips", "exact", "devices", "die_to_die"]
        if not setup.noise:
            keywords.append("lanes")
        refuse_options(setup.given, keywords, "without a chip's index, the cells have no mismatch")


def random_record_source(
    setup: Setup, distribution: str | Sampler, *, hadamard: bool
) -> RecordSource:
    """Check the options of random records of `setup.n` pairs, and return what draws them.

    With `hadamard`, the records are transformed, after sign flips that come from the setup's seed.
    """
    distribution_name(distribution)  # This raises the error for an unknown distribution.
    if setup.n > _MAX_RECORD_LENGTH:
        raise InputError(
            f"n={setup.n:,} is too long to sample; the limit is {_MAX_RECORD_LENGTH:,}"
        )
    signs = None
    if table.SAMPLE["hadamard"].parse(hadamard):
        signs = sign_flips(setup.n, setup.seed)
    return RecordSource(setup.n, distribution, setup.input_level, signs)


def datapath_caveats(correlator: Correlator) -> tuple[Caveat, ...]:
    """The correlator's caveats, and those of its noise simulation if samples get device noise."""
    if correlator.circuit and correlator.setup.noise:
        return (*correlator.warnings, *correlator.circuit.costs.warnings)
    return correlator.warnings
