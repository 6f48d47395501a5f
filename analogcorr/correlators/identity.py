"""Telling whether two cells, setups or calls are the same, by their values."""

import hashlib
from types import FunctionType

from analogcorr.common.packing import UnpackableError, identity_of, qualified_name
from analogcorr.spice.statements import Card


def _stand_in(value: object) -> object:
    """What identifies a SPICE statement or one of the package's functions."""
    if isinstance(value, Card):
        return value.raw, value.file, value.line
    if isinstance(value, FunctionType):
        return qualified_name(value)
    raise UnpackableError(repr(type(value)))


def digest_of(value: object) -> str:
    """A hash that is the same only for equal values. Raises UnpackableError for a value that holds
    something which cannot be compared, such as a user's function."""
    return hashlib.sha256(identity_of(value, _stand_in)).hexdigest()
