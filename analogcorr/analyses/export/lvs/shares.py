"""Shares of a device, such as `m=0.25`, and the numbers of lanes that make them whole."""

import math
from collections.abc import Sequence
from fractions import Fraction

from analogcorr.analyses.export.flat.elements import FlatElement
from analogcorr.common.errors import InputError, join_names
from analogcorr.common.spelling import option
from analogcorr.spice.listing import plain_number

# A share within this part of a fraction is that fraction, so that 0.333333 is a third.
_TOLERANCE = 2e-6


class FractionalShareError(InputError):
    """The lanes' shares of a device do not add up to a whole number of devices."""


def copies_of(device: FlatElement) -> Fraction:
    """A device's `m`, as the simplest fraction that is near enough."""
    copies = Fraction(plain_number(device.values.get("m")) or 1.0)
    largest_denominator = 1
    while abs(copies.limit_denominator(largest_denominator) / copies - 1) > _TOLERANCE:
        largest_denominator *= 2
    return copies.limit_denominator(largest_denominator)


def is_share(device: FlatElement) -> bool:
    """Whether a cell has only a part of a device, or more than one but no whole number."""
    return copies_of(device).denominator > 1


def require_whole(
    shares: Sequence[FlatElement], lanes: int, cells_per_lane: int, keyword: str
) -> None:
    """Refuse a number of lanes among which some of the `shares` add up to no whole device.
    `keyword` is the option that sets that number."""
    steps = {share: (copies_of(share) * cells_per_lane).denominator for share in shares}
    broken = [share for share, step in steps.items() if lanes % step]
    if not broken:
        return
    step = math.lcm(*steps.values())
    below = lanes - lanes % step
    choices = " or ".join(str(count) for count in (below, below + step) if count)
    first = broken[0]
    total = float(copies_of(first) * cells_per_lane * lanes)
    raise FractionalShareError(
        f"{lanes} lanes make no whole number of {join_names(share.name for share in broken)}: "
        f"{first.name} has m={first.values['m']}, which gives {total:g} devices. Set "
        f"{option(keyword)} to a multiple of {step}, such as {choices}, or change that share"
    )
