"""Telling whether two cells, setups or calls are the same, by their values."""

import hashlib
from types import FunctionType
from weakref import WeakKeyDictionary

from analogcorr.common.packing import UnpackableError, identity_of, qualified_name
from analogcorr.spice.statements import Card

_known_digests: WeakKeyDictionary[object, str] = WeakKeyDictionary()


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


def kept_digest_of(frozen: object) -> str:
    """`digest_of` an object that never changes and equals only itself, such as a cell or a process.
    It takes a millisecond, so it is kept for as long as the object is."""
    if frozen not in _known_digests:
        _known_digests[frozen] = digest_of(frozen)
    return _known_digests[frozen]
